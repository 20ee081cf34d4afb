"""Ratings, counts and point masses: their likelihood, dependence and answers."""

import warnings
from itertools import product
from operator import itemgetter

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad

from copmix import CopulaMixture, bootstrap, load, save, select_components
from copmix.model.columns import step_of
from copmix.model.fitted import Calibration
from copmix.model.moments import Scores, truncate, truncated_moments

SCALE = ["never", "rarely", "sometimes", "often", "always"]


def scores(n, d, rho, seed=0):
    return np.random.default_rng(seed).multivariate_normal([0] * d, rho + (1 - rho) * np.eye(d), n)


def ratings(n, d, rho, seed=0):
    return np.digitize(scores(n, d, rho, seed), [-1.2, -0.4, 0.4, 1.2]).astype(float)


def untidy(seed, n=300):
    """A rating, half stars, a count, a heap and a measurement, in two groups and with gaps."""
    z = scores(n, 5, 0.5, seed) + np.outer(np.arange(n) % 2, [2, 0, 1, 0, 2])
    stars, count = (2 * z[:, 1]).round().clip(-2, 2) / 2, np.floor(np.exp(z[:, 2] / 2))
    X = np.c_[z[:, 0] > 1, stars, count, z[:, 3].clip(0), z[:, 4]]
    return np.where(np.random.default_rng(seed).random(X.shape) < 0.1, np.nan, X)


@pytest.mark.parametrize("copula", ["student", "gaussian"])
@pytest.mark.parametrize(
    "record", [lambda z: z > 0, lambda z: stats.poisson.ppf(stats.norm.cdf(z), 0.25), np.floor]
)
def test_the_correlation_behind_coarse_columns_is_found(record, copula):
    z = scores(3000, 3, 0.7)
    X = np.c_[record(z[:, :2]), np.exp(z[:, 2])]
    model = CopulaMixture(copula=copula, kinds={0: "continuous", 1: "continuous"})
    corr = model.fit(X).copulas_[0].corr
    assert corr[np.triu_indices(3, 1)] == pytest.approx(0.7, abs=0.05)


def test_heavy_tails_are_found_behind_ratings():
    z = stats.multivariate_t(shape=0.5 + 0.5 * np.eye(4), df=3, seed=0).rvs(3000)
    assert CopulaMixture().fit(np.digitize(z, [-1.5, -0.5, 0.5, 1.5])).copulas_[0].df < 6


@pytest.mark.parametrize("m", [1, 3])
def test_the_probabilities_of_all_rows_add_up_to_one(m):
    model = CopulaMixture(m, n_init=1, random_state=0).fit(ratings(500, 4, 0.6))
    every = np.array([*product(range(5), repeat=4)])
    assert np.exp(model.score_samples(every)).sum() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_row_is_judged_alone(seed):
    X = untidy(seed)
    model = CopulaMixture(2, n_init=1, tol=0, max_iter=8, random_state=seed).fit(X)
    alone = [model.score_samples(row[None])[0] for row in X[-15:]]
    assert alone == pytest.approx(model.score_samples(X)[-15:])


def test_units_do_not_matter():
    X, start = untidy(0), np.arange(300) % 2
    own, tiny = (CopulaMixture(2, init=start).fit(X * unit).weights_ for unit in (1, 2.0**-100))
    assert tiny == pytest.approx(own, abs=1e-3)


def test_a_column_given_twice_is_fitted():
    X = ratings(300, 2, 0.5)[:, [0, 0, 1]]
    model = CopulaMixture(tol=0, max_iter=100).fit(X)
    assert model.copulas_[0].corr[0, 1] > 0.98 and np.isfinite(model.score(X[:, ::-1]))


def test_one_population_of_ratings_is_one_cluster():
    assert select_components(ratings(2000, 4, 0.6), [1, 2], cv=0, random_state=0).n_components == 1


@pytest.mark.parametrize(
    "heap, share, digits", [(0, 0.5, 12), (0, 0.85, 2), (0, 0.15, 12), (0, 0.5, 0), (100, 0.4, 12)]
)
def test_a_heap_neither_splits_one_population_nor_pulls_its_other_values(heap, share, digits):
    rng, q = np.random.default_rng(0), [0.1, 0.25, 0.5, 0.75, 0.9]
    X = np.where(rng.random((400, 3)) < share, heap, rng.lognormal(3, 0.4, (400, 3)).round(digits))
    found = select_components(X, [1, 2], cv=0, random_state=0)
    drawn = found.models[1].sample(5000, random_state=0)[0]
    assert found.n_components == 1
    assert np.mean(drawn == heap) == pytest.approx(np.mean(X == heap), abs=0.02)
    assert np.quantile(drawn[drawn != heap], q) == pytest.approx(np.quantile(X[X != heap], q), 0.12)


@pytest.mark.parametrize(
    "shares, sizes", [([0.1, 0.9], [1, 1]), ([0.2, 0.2], [1, 5]), ([0.2, 0.7], [1, 4])]
)
def test_two_groups_with_heaps_are_found(shares, sizes):
    rng, group = np.random.default_rng(0), np.arange(400) % 2
    X = rng.lognormal(3, 0.4, (400, 4)) * np.c_[sizes][group]
    X[rng.random(X.shape) < np.c_[shares][group]] = 0
    found = select_components(X, [1, 2], cv=0, random_state=0)
    assert found.n_components == 2
    assert abs(np.corrcoef(found.best_model.labels_, group)[0, 1]) > 0.85


def test_answers_follow_the_dependence():
    X = (scores(4000, 2, 0.8) > 0.5).astype(float)
    model, share = (
        CopulaMixture(kinds={0: "continuous", 1: "count"}, random_state=0).fit(X),
        X[X[:, 0] == 1, 1].mean(),
    )
    assert model.conditional([[1, np.nan]], 1).pdf(1) == pytest.approx(share, abs=0.04)
    assert model.sample(4000, given={0: 1})[0][:, 1].mean() == pytest.approx(share, abs=0.04)
    assert model.impute([[1, np.nan], [0, np.nan]])[:, 1].tolist() == [1, 0]
    assert model.summary().tau[0] == pytest.approx(2 / np.pi * np.arcsin(0.8), abs=0.04)


def test_typicality_is_calibrated_with_and_without_gaps():
    model = CopulaMixture(random_state=0).fit(ratings(1000, 5, 0.6))
    drawn = model.sample(2000, random_state=1)[0]
    for rows in drawn, np.where([0, 1, 0, 0, 0], np.nan, drawn):
        assert np.mean(model.typicality(rows) < 0.1) == pytest.approx(0.1, abs=0.03)


@pytest.mark.parametrize("lost", [2, 10])
def test_typicality_in_rounds_is_near_a_rank_among_many_draws_and_ignores_other_rows(lost):
    model = CopulaMixture(random_state=0).fit(ratings(500, 20, 0.6))
    model.calibration_ = Calibration()  # which takes the fit as true
    drawn = model.sample(22_000, random_state=1)[0]
    drawn[:, :lost] = np.nan
    rows = drawn[:2000]
    own, others = np.split(model.score_samples(drawn), [len(rows)])
    ranks = np.searchsorted(np.sort(others), own) / len(others)
    found = model.typicality(rows)
    assert np.abs(found - ranks).mean() < 0.05
    assert np.abs(found - ranks)[ranks < 0.05].max() < 0.02
    assert 0.03 < np.mean(found < 0.05) < 0.07 and np.mean(found < 0.001) <= 0.004
    some = np.argsort(found)[::400]
    beside_others = np.vstack([rows[some], rows[:9, ::-1]])
    assert model.typicality(beside_others)[: len(some)] == pytest.approx(found[some])


def test_a_saved_model_keeps_its_boxes_and_its_steps(tmp_path):
    X = untidy(0)
    save(model := CopulaMixture(2, n_init=1, random_state=0).fit(X), tmp_path / "model")
    again = load(tmp_path / "model")
    assert np.array_equal(again.predict_proba(X), model.predict_proba(X))
    for rows in again.sample(300)[0], again.impute(X), again.impute(X, n_draws=1)[0]:
        assert set(rows[:, 1]) == {-1, -0.5, 0, 0.5, 1}


@pytest.mark.parametrize(
    "values, step",
    [([1, 1.5, 3], 0.5), ([0, 20, 50], 1), ([0, 0.2, 0.5], 0.1), ([1, 4 / 3, 2], 1 / 3)]
    + [(np.float32([90.1, 90.2, 97.7]).tolist(), 0.1), ([0, 1, np.pi], 0)],
)
def test_steps(values, step):
    assert step_of(np.array(values, float)) == pytest.approx(step, rel=1e-5)


def test_a_declared_level_that_no_row_has_keeps_its_place():
    X = pd.DataFrame({"x": (z := scores(300, 2, 0.8))[:, 0]})
    X["q"] = pd.Categorical.from_codes(
        np.array([0, 1, 3])[np.digitize(z[:, 1], [-0.5, 0.5])], SCALE, True
    )
    model = CopulaMixture(random_state=0).fit(X)
    new = pd.DataFrame({"x": np.nan, "q": pd.Categorical(SCALE, SCALE, True)})
    assert (np.diff(model.impute(new).x) > 0).all()
    assert list(model.sample(5)[0].q.cat.categories) == SCALE


@pytest.mark.parametrize("kind", ["ordinal", "continuous", "nominal"])
def test_a_resample_that_lacks_a_rare_level_is_fitted(kind):
    X = np.c_[scores(60, 2, 0.5), np.arange(60) == 7]
    model = CopulaMixture(kinds={2: kind}, random_state=0).fit(X)
    with pytest.warns(UserWarning, match="too few"):
        assert len(bootstrap(model, X, 8).draws) == 8


def test_other_families_warn_and_a_vine_keeps_some_dependence():
    pytest.importorskip("pyvinecopulib")
    with pytest.warns(UserWarning, match="understates"):
        model = CopulaMixture(copula="vine").fit(ratings(3000, 2, 0.3))
    assert model.copulas_[0].tau > 0.12


def test_a_given_vine_is_not_dropped_in_silence():
    pv = pytest.importorskip("pyvinecopulib")
    from copmix.copulas import Vine

    bare = Vine.of(pv.Vinecop.from_structure(pv.DVineStructure([1, 2, 3])))
    assert bare.logpdf([[0.2, 0.5, 0.9]]) == pytest.approx(0)
    z = scores(200, 3, 0.6)
    with pytest.warns(UserWarning, match="chosen anew"):
        CopulaMixture(copula=bare.fit(stats.norm.cdf(z))).fit(z)


def test_more_parameters_than_the_categories_can_show():
    votes = scores(300, 3, 0.6) > 0
    with pytest.warns(UserWarning, match="too few combinations"):
        CopulaMixture(2, random_state=0).fit(votes[:, :2])
    with warnings.catch_warnings(action="error"):
        CopulaMixture(2, random_state=0).fit(votes)


@pytest.mark.parametrize("df", [2.5, 8, 300])
@pytest.mark.parametrize("ends", [(-0.5, 1), (-np.inf, -2), (1.5, np.inf), (4, 4.5)])
def test_the_moments_of_one_interval_against_numerical_integration(ends, df):
    def weighted(power):
        return quad(lambda t: t**power * (df + 1) / (df + t**2) * stats.t.pdf(t, df), *ends)[0]

    mass = np.ptp(stats.t.cdf(ends, df))
    mean = weighted(1) / weighted(0)
    variance = (weighted(2) - weighted(0) * mean**2) / mass
    found = truncate(np.clip(ends, -1e100, 1e100)[:, None], np.array([df]))
    expected = [np.log(mass), weighted(0) / mass, mean, 1 - variance]
    assert np.ravel(found) == pytest.approx(expected, abs=2e-3 if df > 100 else 1e-7)


SCATTER = np.array([[1, 0.6, 0.3], [0.6, 2, -0.4], [0.3, -0.4, 1]])


def box_moments(low, high, df):
    low, high = np.clip([low, high], -1e100, 1e100)[..., None]
    return truncated_moments(SCATTER, np.array(df), Scores(low, 0 * low, high), np.ones(1))


@pytest.mark.parametrize("df", [4, np.inf])
def test_an_interval_beside_a_measured_and_a_missing_score_is_exact(df):
    pair = stats.multivariate_t(shape=SCATTER[1:, 1:], df=df)
    mass = quad(lambda z: pair.pdf([z, 0.7]), -1, 0.5)[0]
    found = box_moments([-np.inf, -1, 0.7], [np.inf, 0.5, 0.7], df)
    assert found.log_density == pytest.approx(np.log(mass), abs=1e-5)


def test_auto_keeps_the_dependence_of_ratings():
    model = CopulaMixture(copula="auto", random_state=0).fit(ratings(2000, 2, 0.7))
    assert model.copulas_[0].tau == pytest.approx(2 / np.pi * np.arcsin(0.7), abs=0.03)


@pytest.mark.parametrize("df", [4, np.inf])
def test_one_interval_gives_all_scores_the_moments_of_draws_that_fall_in_it(df):
    rng = np.random.default_rng(0)
    precisions = rng.chisquare(df, 400_000) / df if df < np.inf else np.ones(400_000)
    z = rng.multivariate_normal(np.zeros(3), SCATTER, 400_000) / np.sqrt(precisions)[:, None]
    inside = (z[:, 1] > 0) & (z[:, 1] < 2)
    weights = precisions[inside]
    found = box_moments([-np.inf, 0, -np.inf], [np.inf, 2, np.inf], df)
    assert found.means[:, 0] == pytest.approx(np.average(z[inside], 0, weights), abs=0.02)
    covariance = weights.mean() * np.cov(z[inside].T, aweights=weights)
    assert found.covariance == pytest.approx(covariance, abs=0.02)


@pytest.mark.parametrize("df", [4, 1e6])
@pytest.mark.parametrize(
    ("low", "high"), [([-1, 0, -0.5], [0.5, 2, 1]), ([0.5, -50, 0], [50, 0, 50])]
)
def test_one_pass_over_several_intervals_comes_near_scipys_probability(low, high, df):
    mass = stats.multivariate_t(shape=SCATTER, df=df, seed=0).cdf(high, lower_limit=low)
    assert box_moments(low, high, df).log_density == pytest.approx(np.log(mass), abs=0.05)


def test_a_long_descent_beside_a_rating_gains_nothing_from_round_off():
    """An asymmetry of the scatter that doubled at each step would pass for a better fit."""
    X = scores(300, 4, 0.5, seed=1)
    X[:, 3] = X[:, 3].round().clip(-2, 2)
    model = CopulaMixture(2, init=np.arange(300) % 2, tol=0, max_iter=80).fit(X)
    scatter = model.parameters_.dependence.scatter
    assert scatter == pytest.approx(scatter.mT, abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_summed_covariance_is_that_of_each_box_alone_though_light_ones_are_passed_over(seed):
    rng = np.random.default_rng(seed)
    scatter = np.array([rho + (1 - rho) * np.eye(4) for rho in (0.2, 0.5, 0.7)])
    df = np.array([4.0, 9.0, 200.0])
    lower = rng.normal(size=(3, 4, 12))
    widths = rng.choice([0, 1.0], (4, 12)) * [[0], [1], [1], [1]]
    boxes = Scores(lower, np.zeros_like(lower), lower + widths)
    weights = rng.choice([1e-9, 0.3, 1], (3, 12)) * [[1], [1], [1e-9]]

    expected = np.zeros_like(scatter)
    for j, i in np.ndindex(weights.shape):
        box = boxes.apply(itemgetter((j, slice(None), slice(i, i + 1))))
        expected[j] += (
            weights[j, i] * truncated_moments(scatter[j], df[j], box, np.ones(1)).covariance
        )
    found = truncated_moments(scatter, df, boxes, weights).covariance
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("lowest", [-2, 0, 1, 3])
def test_a_wild_value_elsewhere_takes_no_rating_off_its_scale(lowest):
    x, latent = scores(300, 2, 0.7).T
    X = np.c_[x, lowest + np.digitize(latent, [-1.2, -0.4, 0.4, 1.2])]
    model = CopulaMixture(random_state=0).fit(X)
    wild = np.c_[[-30, -8, 8, 30], [np.nan] * 4]
    assert model.impute(wild)[:, 1].tolist() == [lowest, lowest, lowest + 4, lowest + 4]
    drawn = np.array(model.impute(wild, n_draws=20))[..., 1]
    assert np.isin(drawn, X[:, 1]).all()


@pytest.mark.parametrize("kind", ["count", "ordinal"])
def test_the_quantile_at_a_step_of_the_cdf_is_that_step(kind):
    x, latent = scores(300, 2, 0.5).T
    X = np.c_[x, stats.poisson(2).ppf(stats.norm.cdf(latent))]
    given = CopulaMixture(2, kinds={1: kind}, random_state=0).fit(X).conditional(X, 1)
    for k in range(3):
        assert (given.ppf(given.cdf(k)) == k).all()
