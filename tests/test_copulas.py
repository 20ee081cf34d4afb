"""The copula families: exact values far out and in many dimensions, fits, and bad input."""

import pickle
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from math import comb

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import betaln, log_ndtr, ndtri

from copmix.copulas import (
    FAMILIES,
    FGM,
    Clayton,
    Copula,
    Factor,
    Frank,
    Gaussian,
    Gumbel,
    Independence,
    Longla,
    OneParameter,
    Student,
    Vine,
    get_copula,
)


def equicorrelation(rho, d):
    return rho + (1 - rho) * np.eye(d)


def label(copula):
    return f"{copula.name}-{copula.dim}-{copula.tau:.3f}"


ORDINARY = [FGM(-0.6), Longla(0.5), Frank(-5), Gaussian(-0.7), Student(0.5, 4)]
ORDINARY += [family(3, dim=d) for family in (Clayton, Gumbel, Frank) for d in (2, 30)]
ORDINARY += [Gaussian(equicorrelation(0.5, 30)), Student(equicorrelation(0.5, 30), 4)]
ORDINARY += [
    Factor(np.full((30, 1), 0.7), 4),
    Vine(partners=[[2]], pairs=[[("gumbel", 90, [2.0])]]),
]
ENDS = [family(end) for family in (FGM, Longla, Frank) for end in family().bounds]
ENDS += [
    f(end, dim=d) for f in (Clayton, Gumbel, Frank) for d in (3, 60) for end in f(dim=d).bounds
]
ENDS += [Gaussian(1 - 1e-9), Gaussian(-0.9999), Student(0.9999, 1), Student(-0.9, 1e6)]


def exact_logpdf(copula, z):
    """The density from a d-th difference of the generator, in hundreds of digits."""
    with localcontext(prec=900 if copula.dim == 2 else 600):
        theta, d = Decimal(copula.theta), copula.dim
        psi, inverse = {
            "clayton": (lambda t: (1 + t) ** (-1 / theta), lambda u: u**-theta - 1),
            "gumbel": (lambda t: (-(t ** (1 / theta))).exp(), lambda u: (-u.ln()) ** theta),
            "frank": (
                lambda t: -(1 + ((-theta).exp() - 1) * (-t).exp()).ln() / theta,
                lambda u: -(((-theta * u).exp() - 1) / ((-theta).exp() - 1)).ln(),
            ),
        }[copula.name]
        tails = [Decimal(log_ndtr(-abs(score))).exp() for score in z]
        u = [tail if score < 0 else 1 - tail for tail, score in zip(tails, z)]
        each, small = [inverse(x) for x in u], Decimal("1e-14")
        t = sum(each)
        h = small * (min(t, 1) if copula.name == "frank" else t)
        h = small * (1 + t) if copula.name == "clayton" else h
        density = sum((-1) ** k * comb(d, k) * psi(t + k * h) for k in range(d + 1)) / h**d
        for x, tail, value in zip(u, tails, each):
            density *= (value - inverse(x + small * tail)) / (small * tail)
        return float(density.ln())


@pytest.mark.parametrize(
    "copula",
    [Clayton(0.3, 30), Clayton(200, 3), Gumbel(1.01, 5), Gumbel(4, 30), Gumbel(100, 3)]
    + [Frank(0.01, 3), Frank(8, 30), Frank(400, 4), Frank(-400)],
    ids=label,
)
def test_archimedean_density_is_the_derivative_of_its_generator(copula):
    z = ndtri(copula.sample(1, 0))
    assert copula.logpdf_scores(z)[0] == pytest.approx(exact_logpdf(copula, z[0]), abs=1e-7)


@pytest.mark.parametrize("copula", [Clayton(0.5), Gumbel(1.5), Frank(30), Frank(-3)], ids=label)
@pytest.mark.parametrize("z", [(40, 40), (-40, -39), (40, -40), (8.9, 9.1), (0, 25)])
def test_archimedean_density_is_accurate_where_u_rounds_to_0_or_1(copula, z):
    assert copula.logpdf_scores([z])[0] == pytest.approx(exact_logpdf(copula, z), abs=1e-7)


def test_fgm_is_accurate_in_the_corner_where_it_vanishes():
    assert FGM(1).logpdf_scores([[40, -40]])[0] == pytest.approx(np.log(4) + log_ndtr(-40))


@pytest.mark.parametrize("df", [1, 2.5, 30, 5000])
@pytest.mark.parametrize("z", [0.01, 3.9, 4.1, 12, 40])
def test_student_is_accurate_in_the_tails(df, z):
    def log_tail(r):  # of the t distribution, at r = log(1 + t^2 / df)
        area = quad(lambda y: np.exp(-y) / np.sqrt(-np.expm1(-r - 2 * y / df)), 0, np.inf)[0]
        return np.log(area / df) - df * r / 2 - betaln(df / 2, 0.5)

    if z < 5:
        r = np.log1p(stats.t.isf(stats.norm.sf(z), df) ** 2 / df)
    else:
        r = brentq(lambda r: log_tail(r) - log_ndtr(-z), 1e-3, 1e4)
    # With no correlation, the density at (z, 0) is a constant times exp(-r / 2).
    far, centre = Student(0, df).logpdf_scores([[z, 0], [0, 0]])
    assert centre - far == pytest.approx(r / 2, rel=1e-6, abs=1e-10)


@pytest.mark.parametrize("copula", ORDINARY + ENDS, ids=label)
def test_density_is_finite_everywhere(copula):
    rng = np.random.default_rng(0)
    u = rng.choice([0, 5e-324, 1e-300, 0.5, 1 - 1e-16, 1], (200, copula.dim))
    z = rng.choice([0, 1e-200, 9, 40, 1e5, 1e300, np.inf], (200, copula.dim))
    same = np.repeat(z[:, :1], copula.dim, axis=1)
    z = np.r_[z * rng.choice([-1, 1], z.shape), same, -same]
    assert np.isfinite(copula.logpdf(u)).all() and np.isfinite(copula.logpdf_scores(z)).all()
    for fitted in (copula.fit(u), copula.fit_scores(z), copula.fit(u[:1])):
        assert np.isfinite(fitted.logpdf_scores(z)).all()


@pytest.mark.parametrize("copula", ORDINARY + ENDS, ids=label)
def test_sample_has_uniform_margins_and_a_fit_recovers_tau(copula):
    u = copula.sample(2000, 1)
    assert np.array_equal(u, copula.sample(2000, np.random.default_rng(1)))
    assert u.shape == (2000, copula.dim) and ((u >= 0) & (u <= 1)).all()
    assert min(stats.kstest(u[:, k], "uniform").pvalue for k in (0, -1)) > 1e-4
    error = 0.06 * (1 - abs(copula.tau)) ** 0.5 + 1e-4
    assert stats.kendalltau(u[:, 0], u[:, -1]).statistic == pytest.approx(copula.tau, abs=error)
    fitted = get_copula(copula.name, 2).fit(u)
    assert fitted.dim == copula.dim and fitted.tau == pytest.approx(copula.tau, abs=error)


@pytest.mark.parametrize("copula", [c for c in ORDINARY if hasattr(c, "theta")], ids=label)
def test_the_search_finds_the_weighted_maximum(copula):
    u, w = copula.sample(200, 2), np.random.default_rng(2).random(200)
    rivals = [w @ replace(copula, theta=t).logpdf(u) for t in copula.theta * np.linspace(0.5, 1.5)]
    assert w @ copula.fit(u, w).logpdf(u) >= max(rivals) - 1e-6


@pytest.mark.parametrize("start", [1, 8, 1e6])
def test_student_finds_its_degrees_of_freedom_from_any_start(start):
    heavy, light = Student(equicorrelation(0.4, 5), 4), Gaussian(equicorrelation(0.4, 5))
    assert 3 < Student(df=start).fit(heavy.sample(3000, 0)).df < 5.5
    assert Student(df=start).fit(light.sample(3000, 0)).df > 30


@pytest.mark.parametrize("name", [*FAMILIES, "factor", "vine"])
def test_weights_count_as_repeated_rows_on_any_scale(name):
    u, counts = Gaussian(0.2).sample(300, 3), np.random.default_rng(3).integers(4, size=300)
    repeated = get_copula(name, 2).fit(np.repeat(u, counts, axis=0)).logpdf(u)
    for scale in (1, 1e-300, 1e307):
        weighted = get_copula(name, 2).fit(u, counts * scale).logpdf(u)
        assert weighted == pytest.approx(repeated, abs=1e-4)


@pytest.mark.parametrize("name", [*FAMILIES, "factor", "vine"])
def test_neutral_members_and_single_columns(name):
    neutral, u = get_copula(name, 2), Gaussian(0.5).sample(50, 4)
    assert neutral.name == name and neutral.tau == 0
    assert name in ("student", "factor") or np.allclose(neutral.logpdf(u), 0)
    assert neutral.fit(u[:, :1]) == neutral.margin([1]) == Independence(1)
    fitted = neutral.fit(u)
    assert np.array_equal(pickle.loads(pickle.dumps(fitted)).logpdf(u), fitted.logpdf(u))


def test_gaussian_fit_does_not_find_its_own_rows_impossible():
    z = np.random.default_rng(7).normal(size=(100, 1)) * [1, 0.8]
    assert Gaussian().fit_scores(z).logpdf_scores(z).mean() > 1


def test_one_sided_families_stop_at_independence():
    u = Gaussian(equicorrelation(-0.45, 3)).sample(500, 5)
    for family in (Clayton(), Gumbel(), Frank(-3)):
        fitted = family.fit(u)
        assert fitted.positive_only and fitted.theta == fitted.bounds[0]
    assert [name for name in FAMILIES if get_copula(name, 2).positive_only] == ["clayton", "gumbel"]


def test_margins_keep_the_chosen_columns_in_order():
    full = Student([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], 5)
    assert full.margin([2, 0, 1]).corr[0].tolist() == [1, 0.2, 0.3]
    pair = full.margin([False, True, True])
    assert (pair.corr[0, 1], pair.df, pair.n_parameters, full.n_parameters) == (0.3, 5, 2, 4)
    assert Clayton(2, 5).margin([0, 4]) == Clayton(2) and full.margin([]).dim == 0


def test_a_family_may_be_written_on_u_alone():
    @dataclass(frozen=True)
    class Mine(OneParameter):
        bounds = (-1.0, 1.0)

        def logpdf(self, u):
            return np.log1p(self.theta * (1 - 2 * u).prod(axis=1))

    @dataclass(frozen=True)
    class Unfinished(Copula):
        dim: int = 2

    z = ndtri(FGM(0.5).sample(500, 6))
    assert Mine().fit_scores(z).theta == pytest.approx(FGM().fit_scores(z).theta, abs=1e-5)
    assert Mine(0.3).logpdf_scores(z) == pytest.approx(FGM(0.3).logpdf_scores(z))
    with pytest.raises(NotImplementedError, match="Unfinished must define logpdf"):
        Unfinished().logpdf_scores(z)


HALVES = np.full((3, 2), 0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Clayton(-1), "theta from 0 to 200"),
        (lambda: Gumbel(0.5), "theta from 1 to 100"),
        (lambda: Frank(-1, dim=3), "theta from 0 to 400"),
        (lambda: FGM(np.nan), "theta from -1 to 1"),
        (lambda: Longla("high"), "theta from -1 to 1"),
        (lambda: Clayton(1, dim=2.5), "number of columns"),
        (lambda: Gaussian(1), "strictly between"),
        (lambda: Gaussian([[1, 0.5], [0.1, 1]]), "symmetric"),
        (lambda: Gaussian(2 * np.eye(2)), "diagonal"),
        (lambda: Gaussian(equicorrelation(-0.6, 3)), "positive definite"),
        (lambda: Factor([[0.8, 0.7], [0.1, 0.1]]), "add up to less than 1"),
        (lambda: Factor([0.5, 0.5]), "a column for each factor"),
        (lambda: Factor(df=0), "df must be"),
        (lambda: Vine([0, 1]), "not the trees of a vine"),
        (lambda: Vine([1, 2], [[3]], [[("frank", 0, [2])]]), "not the trees"),
        (lambda: Vine([1, 2, 3], [[3]], [[("frank", 0, [2])]]), "not the trees"),
        (lambda: Student(0, 0), "df must be"),
        (lambda: Student(0, np.inf), "use Gaussian"),
        (lambda: Gaussian().logpdf([[0.5, 1.1]]), "between 0 and 1"),
        (lambda: Frank().fit([[0.5, np.nan]]), "NaN"),
        (lambda: Frank().logpdf_scores([[0.5, np.nan]]), "NaN"),
        (lambda: Gaussian().logpdf(np.full((3, 4), 0.5)), r"shape \(n, 2\)"),
        (lambda: Gaussian().fit(HALVES[:0]), "0 rows"),
        (lambda: Gaussian().fit(HALVES, [1, 1]), "one to a row"),
        (lambda: Gaussian().fit(HALVES, [1, -1, 1]), "not negative"),
        (lambda: Gaussian().fit(HALVES, [0, 0, 0]), "not all zero"),
        (lambda: Gaussian().fit(HALVES, [1, np.inf, 1]), "finite"),
        (lambda: FGM().fit(HALVES.T), "exactly 2 columns"),
        (lambda: Gumbel(2, 3).margin([0, 0]), "must not repeat"),
        (lambda: get_copula("longla", 1), "exactly 2 columns"),
        (lambda: get_copula("joe", 2), "Unknown copula family 'joe'"),
        (lambda: get_copula(Clayton, 2), r"such as Clayton\(\)"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
