"""Questions after a fit: conditional distributions, imputation, relevance and typicality."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from test_kinds import GROUP, HOLED, OPTIONS, TABLE

from copmix import CopulaMixture, load
from copmix.base import mixture_of, read_rows
from copmix.copulas import Clayton, Gaussian
from copmix.model.fitted import Calibration


@pytest.fixture(scope="module", params=["student", "frank"])
def model(request):
    return CopulaMixture(2, copula=request.param, init=GROUP, random_state=0, **OPTIONS).fit(HOLED)


@pytest.mark.parametrize("copula", ["gaussian", "student", "clayton", "gumbel", "independence"])
def test_the_conditional_law_is_a_slice_of_the_density(copula):
    X = stats.logistic.ppf(Clayton(2, dim=3).sample(400, 0)) + 3 * GROUP[:, None]
    model, x = CopulaMixture(2, copula=copula, init=GROUP).fit(X), np.linspace(-20, 25, 901)
    for known in [1.5, 2.0], [np.nan, -1.0]:
        rows = np.c_[x, np.tile(known, (len(x), 1))]
        density = np.exp(model.score_samples(rows) - model.score_samples([[np.nan, *known]]))
        law = model.conditional(rows, 0)
        error = 1e-6 if copula in ("gaussian", "student") else 0.1 * density.max()  # a histogram
        assert law.pdf(x) == pytest.approx(density, abs=error)
        assert law.cdf(x) == pytest.approx(cumulative_trapezoid(density, x, initial=0), abs=3e-3)
    q = np.linspace(0.001, 0.999, len(x))
    assert law.cdf(law.ppf(q)) == pytest.approx(q, abs=1e-8)


def test_draws_with_a_column_fixed_follow_the_conditional_laws(model):
    given = {"share": 20.0, "town": "c"}
    drawn, _ = model.sample(1000, given=given)
    assert (drawn.share == 20).all() and (drawn.town == "c").all()
    row = pd.DataFrame([given], columns=list(TABLE))
    grade = model.categories_[3][0]
    for name, value in {
        "visits": 1,
        "spent": 0,
        "capped": 100,
        "smokes": True,
        "grade": grade,
    }.items():
        share = model.conditional(row, name).pdf(value)[0]
        assert np.mean(drawn[name] == value) == pytest.approx(share, abs=0.045)


def test_the_gaps_of_a_row_are_drawn_together():
    R = np.array([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]])
    model = CopulaMixture(random_state=0).fit(stats.norm.ppf(Gaussian(R).sample(2000, 0)))
    drawn = model.impute(np.tile([np.nan, np.nan, 0], (2000, 1)), n_draws=1)[0]
    assert np.corrcoef(drawn[:, :2].T)[0, 1] == pytest.approx(0.8, abs=0.04)


def test_a_count_has_probabilities_and_whole_quantiles(model):
    law = model.conditional(HOLED[:9], "visits")
    masses = np.array([law.pdf(k) for k in range(-1, 60)])
    assert masses.sum(axis=0) == pytest.approx(1, abs=2e-3) and not masses[0].any()
    assert law.cdf(2.5) == pytest.approx(masses[:4].sum(axis=0)) and not law.pdf(2.5).any()
    assert np.array_equal(law.ppf(0.8), np.sum(masses.cumsum(axis=0) < 0.8, axis=0) - 1)


@pytest.mark.parametrize("name", ["spent", "visits", "share"])
def test_quantiles_reach_the_ends(model, name):
    law = model.conditional(HOLED[:5], name)
    assert (law.ppf(0) >= 0).all() and (law.ppf(0) <= law.ppf(0.01)).all()
    assert (law.ppf(1) >= law.ppf(0.999)).all() and (law.cdf(-1) == 0).all()


def test_impute_fills_the_gaps_and_touches_nothing_else(model):
    X = HOLED[:60].set_axis(np.arange(60) // 2)
    before = X.copy()
    for filled in model.impute(X), *model.impute(X, n_draws=2):
        assert filled.notna().all().all() and filled.dtypes.equals(X.dtypes)
        pd.testing.assert_frame_equal(filled.mask(X.isna().to_numpy()), before)
        assert (filled.visits % 1 == 0).all() and filled.ward.isin([7, 11, 30]).all()
    pd.testing.assert_frame_equal(X, before)
    gaps, best = X.capped.isna(), model.impute(X)
    assert best.capped[gaps].values == pytest.approx(model.conditional(X[gaps], "capped").ppf(0.5))
    gaps = X.town.isna()
    shares = [model.conditional(X[gaps], "town").pdf(level) for level in "abc"]
    assert list(best.town[gaps]) == ["abc"[i] for i in np.argmax(shares, axis=0)]


def test_drawn_rows_are_unusual_as_often_as_they_should_be(model):
    drawn = model.sample(3000, random_state=1)[0]
    assert np.mean(model.typicality(drawn) < 0.05) == pytest.approx(0.05, abs=0.015)
    holed = drawn.assign(town=None, share=np.nan)  # with boxes, judged against only 1,000 draws
    assert np.mean(model.typicality(holed) < 0.05) == pytest.approx(0.05, abs=0.024)  # 3 errors
    assert model.typicality(TABLE[:1].assign(spent=1e9)) == 0
    assert model.typicality(TABLE[:1].map(lambda _: None)) == 0.5


def test_typicality_is_the_tail_of_chi_squared_on_the_cells_that_a_row_has():
    model = CopulaMixture(copula="gaussian").fit(np.random.default_rng(0).normal(size=(9000, 3)))
    rows = np.array([[1, -1, 0.5], [2, np.nan, 1], [np.nan, np.nan, 1]])
    expected = stats.chi2.sf(np.nansum(rows**2, axis=1), [3, 2, 1])
    assert model.typicality(rows) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("copula", ["gaussian", "student", "factor"])
def test_typicality_with_gaps_is_a_rank_among_draws_with_the_same_gaps(copula):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 6)) + rng.normal(size=(400, 1)) + 3 * GROUP[:, None]
    X[:, 0] += 1e10 * GROUP  # so far apart that a subtraction would lose every digit
    model = CopulaMixture(2, copula=copula, init=GROUP, tol=0.01, random_state=0).fit(X)
    model.calibration_ = Calibration()  # which takes the fit as true
    for gaps in [1, 0, 0, 1, 0, 0], [0, 1, 1, 1, 1, 0]:
        rows, drawn = (np.where(gaps, np.nan, x) for x in (X[::20], model.sample(10_000)[0]))
        ranks = np.mean(model.score_samples(drawn) < model.score_samples(rows)[:, None], axis=1)
        assert model.typicality(rows) == pytest.approx(ranks, abs=0.025)


def test_the_summary_agrees_with_the_rows(model):
    summary = model.summary()
    posteriors = mixture_of(model).posteriors(read_rows(model, HOLED))
    for j, weights in enumerate(posteriors.T):
        for name in "visits", "spent", "capped", "share":
            x = HOLED[name]
            median = np.quantile(x.dropna(), 0.5, weights=weights[x.notna()], method="inverted_cdf")
            assert summary[f"{name} median"][j] == median
        share = np.average(HOLED.town == "a", weights=weights * HOLED.town.notna())
        assert summary["town = a"][j] == pytest.approx(share)
    assert "ward median" not in summary


def test_the_strongest_pair_shows_what_the_mean_hides():
    R = np.array([[1, 0.5, -0.8], [0.5, 1, 0], [-0.8, 0, 1]])
    X = pd.DataFrame(Gaussian(R).sample(1000, 0), columns=list("abc")).assign(kind=["u", "v"] * 500)
    found = CopulaMixture().fit(X[["kind", *"abc"]]).summary().iloc[0]
    assert abs(found["tau"]) < 0.15 and found["strongest pair"] == "a, c"
    assert found["strongest tau"] == pytest.approx(stats.kendalltau(X.a, X.c)[0], abs=0.04)


def test_relevance_runs_from_noise_to_a_column_that_tells_all():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "many levels": rng.integers(40, size=400).astype(str).astype(object) + "th",
            "half": np.where(np.arange(400) < 200, 9 * GROUP + rng.normal(size=400), np.nan),
            "all": 9 * GROUP + rng.normal(size=400),
        }
    )
    found = CopulaMixture(2, init=GROUP).fit(X).relevance(X)
    assert list(found.index) == ["all", "half", "many levels"]
    assert found.values == pytest.approx([1, 0.5, 0], abs=0.1)
    assert not CopulaMixture().fit(X).relevance(X).any()


@pytest.mark.parametrize("name", ["student", "clayton"])
def test_a_model_from_format_1_answers_too(name):
    model = load(Path(__file__).parent / "data" / "format1" / f"{name}.copmix")
    drawn = model.sample(1500, random_state=1)[0]
    rows = pd.DataFrame(drawn, columns=getattr(model, "feature_names_in_", None))
    assert stats.kstest(model.conditional(rows, 0).cdf(drawn[:, 0]), "uniform").pvalue > 0.001
    rows.iloc[:, 0] = np.nan
    assert np.mean(model.typicality(rows) < 0.05) == pytest.approx(0.05, abs=0.02)
    assert model.impute(rows[:5]).notna().all().all()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda m: m.sample(given={"town": "d"}), r"given\['town'\] must be one of"),
        (lambda m: m.sample(given={"spent": "much"}), "must be a number"),
        (lambda m: m.conditional(TABLE, "twon"), "no column 'twon'"),
        (lambda m: m.conditional(TABLE, "spent").cdf([1, 2]), "one for each of the 400 rows"),
        (lambda m: m.conditional(TABLE, "spent").ppf(95), "probabilities from 0 to 1"),
        (lambda m: m.conditional(TABLE, "town").pdf("d"), "levels of this column"),
        (lambda m: m.impute(HOLED, n_draws=0), "n_draws"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(CopulaMixture(max_iter=0).fit(TABLE))


def with_point_mass(n, seed):
    """Two dependent columns. The second is recorded as 0.25 whenever it lies from -0.3 to 0.8."""
    z = stats.norm.ppf(Gaussian(0.8).sample(n, seed))
    return np.c_[z[:, 0], np.where((z[:, 1] > -0.3) & (z[:, 1] < 0.8), 0.25, z[:, 1])]


@pytest.mark.filterwarnings("ignore:.*have many ties")
@pytest.mark.parametrize("copula", ["student", "gaussian", "factor", "frank"])
@pytest.mark.parametrize("m", [1, 2])
def test_a_point_mass_inside_a_column_is_drawn_as_often_as_it_occurs(copula, m):
    X = with_point_mass(600, 0)
    drawn = CopulaMixture(m, copula=copula, n_init=1, random_state=0).fit(X).sample(10_000)[0]
    for compare in np.less, np.equal:
        expected = compare(X[:, 1], 0.25).mean()
        assert compare(drawn[:, 1], 0.25).mean() == pytest.approx(expected, abs=0.025)


def test_a_point_mass_inside_a_column_has_its_probability_given_the_rest():
    model = CopulaMixture(random_state=0).fit(with_point_mass(3000, 0))
    rows = np.array([[-1.5, np.nan], [0.3, np.nan], [2, np.nan]])
    below, through = stats.norm.cdf([[-0.3], [0.8]], 0.8 * rows[:, 0], 0.6)
    found = model.conditional(rows, 1)
    assert found.pdf(0.25) == pytest.approx(through - below, abs=0.04)
    assert found.cdf(0.25) == pytest.approx(through, abs=0.04)
    assert found.cdf(0.25) - found.cdf(0.2499) == pytest.approx(found.pdf(0.25), abs=1e-3)
    assert found.ppf(0.5)[1] == 0.25
    assert np.sign(model.impute(rows)[:, 1] - 0.25).tolist() == [-1, 0, 1]
    drawn = model.impute(rows.repeat(4000, axis=0), n_draws=1)[0][:, 1].reshape(3, -1)
    assert np.mean(drawn == 0.25, axis=1) == pytest.approx(found.pdf(0.25), abs=0.03)
    beside = model.sample(4000, given={1: 0.25})[0][:, 0]
    assert beside.mean() == pytest.approx(0.8 * stats.truncnorm.mean(-0.3, 0.8), abs=0.05)
