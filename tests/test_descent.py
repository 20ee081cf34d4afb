"""The loss of CopulaMixture is the one in the book, and every step lowers it."""

from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import approx_fprime, minimize
from scipy.special import softmax

from copmix import CopulaMixture
from copmix.base import mixture_of
from copmix.copulas import FAMILIES, Clayton, Factor, Frank, Gaussian, Student, Vine, get_copula
from copmix.inputs.schema import Schema
from copmix.model import density, moments
from copmix.model.data import training_table
from copmix.model.density import row_scores
from copmix.model.dependence import Elliptical, stack
from copmix.model.descent import descend, expect, gain_to_come, majorant, propose
from copmix.model.factors import Factors
from copmix.model.fitting import Data, count_parameters
from copmix.model.newton import move, penalised
from copmix.model.path import best_cut, merge
from copmix.model.search import choose
from copmix.model.start import begin, blank_dependence

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of fits that are poor on purpose
BANDWIDTH = 0.05
EPSILON = 0.01
LEVELS = 3  # of the nominal column


@dataclass(frozen=True)
class Careless(Frank):
    """A user's family whose fit is nowhere near the maximum."""

    def fit_scores(self, z, weights=None):
        return replace(self, theta=30.0)


def name(family):
    return getattr(family, "name", family)


def skewed_rows(rng, n, d, missing):
    """Two groups. The columns are rounded, capped or floored, and the last holds codes."""
    group = np.arange(n) % 2
    X = rng.standard_t(3, (n, 1)) / 2 + rng.normal(size=(n, d)) + 2.5 * group[:, None]
    X[:, 0] = np.exp(X[:, 0] / 3).round(1)
    X[:, 1] = np.minimum(X[:, 1], 3)
    X[:, 2:] = np.maximum(X[:, 2:], 0)
    X = np.c_[X, rng.binomial(LEVELS - 1, 0.3 + 0.4 * group)]
    return np.where(rng.random(X.shape) < 0.15 * missing, np.nan, X)


def iterate(family, steps, *, d=3, n=120, missing=False, shared=False):
    """Weighted rows, six of them labelled, and the state some steps after a random start."""
    rng = np.random.default_rng(0)
    d = 2 if family.bivariate else d
    X = skewed_rows(rng, n, d, missing)
    table = training_table(X, rng.uniform(0.2, 2, n), np.r_[np.zeros(d, int), LEVELS], BANDWIDTH)
    table = replace(table, known=np.where(np.arange(n) < 6, 1, -1), epsilon=EPSILON)
    posteriors = softmax(2 * rng.normal(size=(2, n)), axis=0)
    first = begin(table, posteriors, blank_dependence(family, d), shared)
    return X, next(islice(descend(first), steps, None))


def slow_score(T, x):
    """The score and its slope at one value, with the B-splines integrated numerically."""
    knots = T.knots
    beta = T.coefficients

    def height(y):
        return np.interp(y, knots, beta[:5]) / np.ptp(knots)

    z = quad(height, knots[0], x, points=knots)[0] - T.offset
    slope = height(x)
    for bound, sign, coefficient in (T.column.lower, 1, beta[5]), (T.column.upper, -1, beta[6]):
        if np.isfinite(bound.limit):
            distance = sign * x - bound.limit
            z += sign * coefficient * np.log(distance / (bound.join - bound.limit))
            slope += coefficient / distance
    width = (knots[3] - knots[1]) / 2
    t = (x - knots[2]) / width
    return z + beta[7] * np.arcsinh(t), slope + beta[7] / width / np.hypot(1, t)


def slow_density(marginals, dependence, row):
    """One cluster's smoothed density at the measurements of one row, from SciPy's densities."""
    seen = np.flatnonzero(~np.isnan(row))
    if not len(seen):
        return 1.0
    found = []
    for k in seen:
        column = marginals.columns[k]
        z, slope = slow_score(marginals.map(k), column.centred(row[k]))
        width = dict(zip(column.tied, column.widths)).get(row[k], column.widths[-1])
        found.append([z, slope, (width**2 / 12 + BANDWIDTH**2) * slope**2 + EPSILON * z**2])
    z, slopes, noise = np.transpose(found)
    if isinstance(dependence, Factors):
        scatter = dependence.loadings @ dependence.loadings.T + np.diag(dependence.uniquenesses)
        precisions = 1 / dependence.uniquenesses
    elif isinstance(dependence, Elliptical):
        scatter = dependence.scatter
        precisions = np.diag(np.linalg.inv(scatter))
    else:
        copula = np.exp(dependence.copula.margin(seen).logpdf_scores([z])[0])
        return copula * np.prod(stats.norm.pdf(z) * np.exp(-noise / 2) * slopes)
    scatter = scatter[np.ix_(seen, seen)]
    distance = z @ np.linalg.solve(scatter, z) + precisions[seen] @ noise
    as_far = np.linalg.cholesky(scatter)[:, 0] * np.sqrt(distance)
    return stats.multivariate_t(shape=scatter, df=dependence.df).pdf(as_far) * np.prod(slopes)


def slow_penalty(parameters, roughness, shared):
    _, marginals, dependence, categories = parameters
    total = roughness / 2 * np.sum(np.diff(np.log(marginals.coefficients[..., :5])) ** 2)
    total -= np.log(LEVELS * categories.probabilities).mean()
    strength = 10 * len(marginals.columns)
    for j in range(1 if shared else 2):
        own = dependence[j]
        if isinstance(own, Elliptical):
            ratios = np.linalg.eigvals(np.linalg.solve(own.scatter, own.common)).real
            total += strength / 2 * np.sum(ratios - np.log(ratios) - 1)
        total += strength * np.log(8 / min(own.df, 8)) ** 2
    return total


def slow_loss(parameters, table, X, shared):
    mixing_weights, marginals, dependence, categories = parameters
    total = slow_penalty(parameters, 100 * table.weights.sum() if shared else 20, shared)
    for row, code, weight, label in zip(X[:, :-1], X[:, -1], table.weights, table.known):
        terms = mixing_weights * [slow_density(marginals[j], dependence[j], row) for j in (0, 1)]
        cauchy = [stats.cauchy.pdf(x, c.median, c.spread) for x, c in zip(row, table.columns)]
        floor = 1e-10 * np.nanprod(cauchy)
        if not np.isnan(code):
            terms *= categories.probabilities[:, int(code)]
            floor /= LEVELS
        total -= weight * np.log(floor + (terms.sum() if label < 0 else terms[label]))
    return total / table.weights.sum()


@pytest.mark.parametrize(("missing", "shared"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("family", [Gaussian(), Student(), Factor(), Clayton()], ids=name)
def test_the_loss_is_the_formula(family, missing, shared):
    X, state = iterate(family, 6, n=30, missing=missing, shared=shared)
    parameters = state.parameters
    heavy = parameters._replace(dependence=parameters.dependence.with_df(4.0))
    far = replace(parameters.marginals, offsets=parameters.marginals.offsets + [[0], [5]])
    for tried in heavy, parameters._replace(marginals=far):  # where the penalty and floor count
        expected = slow_loss(tried, state.table, X, shared)
        assert expect(tried, state.table).loss == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("copula", ["gaussian", "student"])
def test_the_closed_form_of_the_smoother_against_quadrature(copula):
    h = np.array([0.1, 0.2])
    rng = np.random.default_rng(0)
    X = np.exp(rng.multivariate_normal([1, 1.5], [[0.1, 0.07], [0.07, 0.1]], 400))
    model = CopulaMixture(copula=copula, bandwidth=h).fit(X)
    nodes, masses = hermegauss(15)
    shifts = h * np.array([*product(nodes, nodes)])
    rows = X[(X > np.quantile(X, 0.2, axis=0)).all(axis=1)]
    shifted = model.score_samples((rows + shifts[:, None]).reshape(-1, 2)).reshape(len(shifts), -1)
    exact = np.average(shifted, 0, np.outer(masses, masses).ravel())
    price = np.mean(model.score_samples(rows) - exact)
    assert np.mean(np.abs(mixture_of(model).log_likelihoods(rows) - exact)) < 0.2 * price


EVERY_FAMILY = [*(family() for family in FAMILIES.values()), Factor(), Vine(), Careless()]


@pytest.mark.parametrize(("missing", "shared"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("family", EVERY_FAMILY, ids=name)
def test_each_update_alone_lowers_the_majorant(family, missing, shared):
    """A step refuses a rise, so an update that was wrong would stall the descent and not show."""
    _, first = iterate(family, 0, missing=missing, shared=shared)
    table = first.table
    falls = []
    for state in islice(descend(first), 3):
        weights = state.posteriors * table.weights
        old = state.parameters
        updated = old.dependence.update(row_scores(state.scores, table, slice(None)), weights)
        news = [
            old._replace(categories=old.categories.update(table.tally_categories(weights))),
            old._replace(dependence=updated),
            old._replace(dependence=updated.pooled()),
        ]
        heights = [majorant(expect(new, table), weights) for new in news]
        falls.append(np.r_[majorant(state, weights) - heights[:2], heights[1] - heights[2]])
    assert np.min(falls) > -1e-9
    is_stuck = family.name in ("independence", "careless", "fgm")  # FGM ends at its bound
    moves = [True, not is_stuck, isinstance(family, Gaussian | Student)]
    assert (np.max(falls, axis=0)[moves] > 1e-8).all()


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("family", [Gaussian(), Student(), Factor(), Frank()], ids=name)
def test_the_gradient_of_the_maps_against_finite_differences(family, missing):
    _, state = iterate(family, 1, missing=missing)
    weights = state.posteriors * state.table.weights
    dependence, near = propose(state, weights)
    marginals = state.parameters.marginals
    shape = (2, 3, 9)

    def height(change):
        moved = move(marginals, near.centres, change.reshape(shape))
        parameters = state.parameters._replace(marginals=moved, dependence=dependence)
        return majorant(expect(parameters, state.table), weights)

    slopes = approx_fprime(np.zeros(shape).ravel(), height, 1e-7).reshape(shape)
    gradient, matrix = penalised(marginals, near)
    assert gradient == pytest.approx(slopes[..., :-1], abs=1e-3)
    assert (np.vecdot(near.shifts, slopes[..., -1]) < 0).all()
    assert (np.linalg.eigvalsh(matrix) > 0).all()


@pytest.mark.parametrize(
    ("family", "missing", "shared"),
    [(Gaussian(), False, False), (Student(), True, False), (Student(), True, True)],
    ids=name,
)
def test_a_general_optimiser_finds_nothing_where_the_descent_ends(family, missing, shared):
    _, state = iterate(family, 200, d=2, missing=missing, shared=shared)
    mixing_weights, marginals, dependence, categories = state.parameters
    own = 1 if shared else 2
    sizes = [2, 2 * LEVELS, 4, own * 16, own * 4, 4]

    def stretched(matrix, change):
        root = np.eye(2) + change.reshape(matrix.shape)
        return root @ matrix @ root.mT

    def loss(x):
        mixing, levels, offsets, logs, scatter, common = np.split(x, np.cumsum(sizes[:-1]))
        one = dependence.one if shared else dependence
        one = replace(
            one, scatter=stretched(one.scatter, scatter), common=stretched(one.common, common)
        )
        probabilities = softmax(np.log(categories.probabilities) + levels.reshape(2, -1), axis=1)
        parameters = state.parameters._replace(
            mixing_weights=softmax(np.log(mixing_weights) + mixing),
            marginals=replace(
                marginals,
                coefficients=marginals.coefficients * np.exp(logs.reshape(own, 2, 8)),
                offsets=marginals.offsets + offsets.reshape(2, 2),
            ),
            dependence=replace(dependence, one=one) if shared else one,
            categories=replace(categories, probabilities=probabilities),
        )
        return expect(parameters, state.table, state.functions).loss

    assert minimize(loss, np.zeros(sum(sizes)), options={"maxiter": 15}).fun > state.loss - 2e-4


def untidy_fit(copula, seed, *, ratings=False, shared=False, n=150):
    """A few steps from a random start. Odd seeds add missing values, labels and a category."""
    rng = np.random.default_rng(seed)
    m = rng.integers(2, 5)
    d = 2 if copula in ("fgm", "longla") else rng.integers(2, 4 if copula == "vine" else 6)
    z = rng.normal(size=(n, d)) + rng.normal(size=(n, 1))
    X = pd.DataFrame(np.exp(z / 2).round(rng.integers(1, 4)))
    if ratings:
        X[0] = pd.cut(z[:, 0], [-99, -1, 0, 1, 99])
        X[1] = np.maximum(z[:, 1], 0)
    known = None
    if seed % 2:
        X[d] = rng.choice(list("abc"), n)
        X = X.mask(rng.integers(2 * d, size=(n, 1)) == np.arange(d + 1))  # a vine takes one a row
        known = np.where(rng.random(n) < 0.1, rng.integers(m, size=n), -1)
    model = CopulaMixture(m, copula=copula, shared_shape=shared, max_iter=6, tol=0, random_state=0)
    model.set_params(
        init=rng.dirichlet(np.ones(m), n), bandwidth=["auto", "silverman", 0.3][rng.integers(3)]
    )
    return model.fit(X, sample_weight=rng.random(n) * (rng.random(n) < 0.9), known_labels=known)


CASES = [*product([*FAMILIES, "auto", "factor", "vine"], [False, True], [False, True])]
CASES += [*product(["student", "gaussian"], [False, True], [False, True])] * 2


@pytest.mark.parametrize("case", range(len(CASES)))
def test_the_loss_never_rises(case):
    copula, ratings, shared = CASES[case]
    seed = 2 * case + (case + case // 4 + case // 8) % 2
    losses = untidy_fit(copula, seed, ratings=ratings, shared=shared).objective_history_
    assert np.isfinite(losses).all()
    assert np.diff(losses).max() < 1e-12
    assert ratings or losses[-1] < losses[0]  # with ratings, the start is itself a short descent


@pytest.mark.parametrize(
    ("copula", "ratings"),
    [("student", False), ("student", True), ("factor", False), ("auto", False)],
)
def test_the_fit_does_not_depend_on_the_size_of_its_blocks(copula, ratings, monkeypatch):
    whole = untidy_fit(copula, 1, ratings=ratings)
    monkeypatch.setattr(density, "_BLOCK", 1)
    monkeypatch.setattr(moments, "_MOST_ENTRIES", 8)
    in_blocks = untidy_fit(copula, 1, ratings=ratings)
    assert in_blocks.objective_history_ == pytest.approx(whole.objective_history_, abs=1e-7)


def loss_by_the_fitted_model(model, X):
    minus_log_likelihood = (model.bic(X) - model.n_parameters_ * np.log(len(X))) / 2
    return (model.parameters_.penalty + minus_log_likelihood) / len(X)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("copula", ["student", "gaussian", "factor", "frank", "auto"])
@pytest.mark.parametrize("d", [1, 3])
def test_the_last_loss_is_that_of_the_fitted_model(copula, shared, d):
    X = skewed_rows(np.random.default_rng(1), 150, 3, missing=True)[:, [*range(d), -1]]
    model = CopulaMixture(2, copula=copula, shared_shape=shared, kinds={d: "nominal"})
    model.set_params(n_init=1, max_iter=3, tol=0, random_state=0).fit(X)
    assert loss_by_the_fitted_model(model, X) == pytest.approx(model.objective_history_[-1])


def test_rounding_a_long_table_to_its_levels_changes_next_to_nothing():
    rng = np.random.default_rng(0)
    group = np.arange(12_000) % 2
    X = rng.lognormal(4 * group[:, None], 0.7, (12_000, 2))
    model = CopulaMixture(2, n_init=1, random_state=0).fit(X)
    truth = np.mean([stats.lognorm.pdf(X, 0.7, 0, np.exp(c)).prod(axis=1) for c in (0, 4)], axis=0)
    last = model.objective_history_[-1]
    assert loss_by_the_fitted_model(model, X) == pytest.approx(last, abs=1e-3)
    assert model.score(X) == pytest.approx(np.log(truth).mean(), abs=5e-3)


def test_aitkens_estimate_is_exact_for_a_geometric_descent():
    assert gain_to_come(3 + 0.9 ** np.arange(3)) == pytest.approx(0.9)
    assert gain_to_come([3, 2.9, 2.7]) == np.inf


@pytest.mark.parametrize(("copula", "own"), [("independence", 0), ("gaussian", 3), ("student", 4)])
def test_with_endless_rows_every_coefficient_is_a_parameter(copula, own):
    rng = np.random.default_rng(0)
    x = np.linspace(-9, 9, 1000)
    z = stats.norm.ppf((np.arange(300) + 0.5) / 300)
    column = np.interp(z, x / 2 + np.arcsinh(x), x)  # both a line and the S-curve, and no bound
    X = np.transpose([rng.permutation(column) for _ in range(3)])
    table = training_table(np.r_[X, X - 30], np.full(600, 1e6), np.zeros(3, int))
    posteriors = np.eye(2).repeat(300, axis=1)
    first = begin(table, posteriors, blank_dependence(get_copula(copula, 3), 3))
    last = next(islice(descend(first), 100, None))
    data = Data(Schema(["continuous"] * 3, [None] * 3), None, None, table, None, [])
    assert count_parameters(last, data) == pytest.approx(1 + 2 * (3 * (1 + 6) + own), abs=0.4)


def test_the_count_of_parameters_is_the_optimism_of_the_fit():
    """Akaike: a fit scores its own rows higher than new ones by about its number of parameters."""
    rng = np.random.default_rng(0)
    optimism = []
    counts = []
    for _ in range(60):
        samples = rng.normal(size=(2, 400, 4))
        model = CopulaMixture(copula="gaussian").fit(samples[0])
        own, new = (np.sum(model.score_samples(X)) - stats.norm.logpdf(X).sum() for X in samples)
        optimism.append(own - new)
        counts.append(model.n_parameters_)
    assert np.mean(counts) == pytest.approx(np.mean(optimism), rel=0.15)


def test_a_more_informative_trial_wins_unless_it_is_clearly_worse():
    _, state = iterate(Gaussian(), 0, n=400)
    differences = np.resize([-1.0, 1.0], 400)  # their mean has a standard error of 1/20
    table = replace(state.table, weights=np.ones(400), known=np.full(400, -1))
    vague = state._replace(table=table, loss=0, log_mixture=np.zeros(400))
    sure = vague._replace(posteriors=vague.posteriors.round(), log_mixture=differences)
    assert choose([vague, sure._replace(loss=1.8 / 20)]).loss > 0
    assert choose([vague, sure._replace(loss=2.2 / 20)]) is vague

    labelled = vague._replace(table=replace(table, known=np.zeros(400, int)))
    assert (
        choose([labelled, sure._replace(loss=1.8 / 20)]) is labelled
    )  # to contradict a label is no chance


@pytest.mark.parametrize("seed", range(5))
def test_the_best_cut_is_that_of_trying_every_one(seed):
    rng = np.random.default_rng(seed)
    values = rng.gamma(2, size=(3, 30)).round(1)
    repeats = rng.integers(1, 4, 30)

    def gain(x, above):
        x = x.repeat(repeats)
        above = above.repeat(repeats)
        if not 0.05 <= above.mean() <= 0.95:
            return -np.inf
        within = np.mean((x - np.where(above, x[above].mean(), x[~above].mean())) ** 2)
        return -np.log(within / x.var()) / 2 - stats.bernoulli(above.mean()).entropy()

    _, slow = max(((x, x > cut) for x in values for cut in x), key=lambda pair: gain(*pair))
    shares = repeats / repeats.sum()
    centred = values - (values @ shares)[:, None]
    np.testing.assert_array_equal(best_cut(centred, np.zeros(3), shares), slow)


def test_the_pair_that_overlaps_is_merged():
    halves = np.array([[0.5, 0.4, 0], [0, 0, 1], [0.5, 0.6, 0]]).repeat([50, 50, 3], axis=1)
    assert sorted(merge(halves, np.ones(103)).sum(axis=1)) == [3, 100]


def test_normal_and_student_clusters_lean_on_one_common_matrix():
    correlations = [np.array([[1, r], [r, 1]]) for r in (0.6, -0.6)]
    parts = [Elliptical(R, np.array(df), R) for R, df in zip(correlations, [np.inf, 3])]
    pooled = stack(parts).pooled()
    for j in 0, 1:
        assert pooled[j].common == pytest.approx(0.64 * np.eye(2))  # their harmonic mean


def test_a_cluster_that_starts_on_one_rating_gains_nothing_from_it():
    X = np.random.default_rng(0).integers(1, 6, (600, 3))
    split = CopulaMixture(2, init=(X[:, 0] == 5).astype(int)).fit(X)
    assert split.icl(X) > CopulaMixture().fit(X).icl(X)
