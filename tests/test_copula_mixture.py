"""CopulaMixture keeps its promises: a true density, a falling objective, scikit-learn's manners."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtri
from sklearn.metrics import adjusted_rand_score as agreement
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from copmix import CopulaMixture, paper_mixture
from copmix.base import mixture_of
from copmix.copulas import FAMILIES, Clayton, Frank, Gaussian, Gumbel, OneParameter, Student

X, LABELS = paper_mixture().sample(450, 0)
REASONS = {
    "check_sample_weight_equivalence_on_dense_data": "Its 15 rows of 30 columns are refused. "
    "The twin is test_whole_weights_are_repeats."
}


@parametrize_with_checks(
    [CopulaMixture(2, n_init=1, random_state=0)], expected_failed_checks=lambda _: REASONS
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_estimator_checks(estimator, check):
    check(estimator)


def test_column_names_pipeline_and_grid_search():
    check_dataframe_column_names_consistency("CopulaMixture", CopulaMixture())
    pipeline = make_pipeline(StandardScaler(), CopulaMixture(n_init=1, random_state=0))
    search = GridSearchCV(pipeline, {"copulamixture__n_components": [1, 3]}, cv=KFold(2))
    assert search.fit(pd.DataFrame(X)).best_params_ == {"copulamixture__n_components": 3}


@pytest.mark.parametrize("copula", [*FAMILIES, "factor", "vine"])
def test_the_density_has_mass_one_and_sample_draws_from_it(copula):
    rows = np.c_[X[:, 0], np.exp(X[:, 1] / 4)]
    model = CopulaMixture(3, copula=copula, init=LABELS, max_iter=2, tol=0, random_state=0).fit(
        rows
    )
    u = np.linspace(-7, 7, 400)
    x, y = 3 * np.sinh(u), 1 + 0.5 * np.sinh(u)
    nodes = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    mass = np.exp(model.score_samples(nodes)) * np.outer(np.gradient(x), np.gradient(y)).ravel()
    assert mass.sum() == pytest.approx(1, abs=4e-3)
    drawn, _ = model.sample(40_000)
    for i, k in [(170, 190), (200, 230), (230, 205)]:
        corner = [x[i : i + 2].mean(), y[k : k + 2].mean()]
        below = mass[(nodes < corner).all(axis=1)].sum()
        assert (drawn < corner).all(axis=1).mean() == pytest.approx(below, abs=0.01)


@pytest.mark.parametrize("copula", ["student", "gaussian", "frank", "factor", "vine"])
def test_a_missing_cell_is_integrated_out(copula):
    rng = np.random.default_rng(0)
    rows = rng.gamma(4, size=(300, 3)) + rng.gamma(4, size=(300, 1))
    model = CopulaMixture(2, copula=copula, n_init=1, random_state=0).fit(rows)
    x = 8 + np.sinh(np.linspace(-8, 8, 4000))
    line = np.exp(model.score_samples(np.c_[np.full(4000, 7), x, np.full(4000, 9)]))
    assert np.exp(model.score([[7, np.nan, 9]])) == pytest.approx(np.trapezoid(line, x), rel=1e-3)
    assert model.predict_proba([[np.nan] * 3])[0] == pytest.approx(model.weights_)


@pytest.mark.parametrize("copula", ["student", "gaussian", "factor"])
def test_rows_with_missing_cells_inform_the_fit(copula):
    rows = ndtri(Gaussian(0.8).sample(3000, 0))
    rows[rows[:, 0] > 0.3, 1] = np.nan  # the cells that are left have a median of -0.45
    model = CopulaMixture(copula=copula).fit(rows)
    assert model.marginals_[0][1].ppf(0.5) == pytest.approx(0, abs=0.1)
    assert model.copulas_[0].corr[0, 1] == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("copula", ["student", "gumbel", "factor"])
def test_no_row_need_be_complete(copula):
    rng, labels = np.random.default_rng(0), np.arange(300) % 2
    rows = rng.normal(size=(300, 4)) + 6 * labels[:, None]
    rows[np.arange(300), rng.integers(4, size=300)] = np.nan
    rows[labels == 1, 3] = np.nan
    assert (
        agreement(labels, CopulaMixture(2, copula=copula, random_state=0).fit_predict(rows)) > 0.97
    )


@pytest.mark.parametrize("least", [0, 40])
@pytest.mark.parametrize("named", [False, True])
def test_whole_weights_are_repeats(named, least):
    rng = np.random.default_rng(0)
    repeats = least + 2 * rng.integers(0, 3, len(X))
    rows = rng.permutation(np.arange(len(X)).repeat(repeats))
    weighted = CopulaMixture(3, init="auto" if named else LABELS, random_state=0)
    repeated = CopulaMixture(3, init="auto" if named else LABELS[rows], random_state=0)
    weighted.fit(X, sample_weight=repeats)
    assert repeated.fit(X[rows]).objective_history_ == pytest.approx(weighted.objective_history_)
    assert np.allclose(weighted.score_samples(X), repeated.score_samples(X))


def test_of_other_weights_only_the_ratios_matter():
    weights, model = np.random.default_rng(0).random(len(X)), CopulaMixture(3, init=LABELS)
    small, large = (model.fit(X, sample_weight=k * weights).score(X) for k in (1e-6, 1e6))
    assert small == pytest.approx(large)


def test_weights_move_the_shares():
    labels = np.arange(400) % 2
    rows = np.random.default_rng(0).normal(size=(400, 2)) + 8 * labels[:, None]
    model = CopulaMixture(2, random_state=0).fit(rows, sample_weight=np.where(labels, 0.3, 0.7))
    assert model.weights_ == pytest.approx([0.3, 0.7], abs=1e-3)


def test_known_labels_number_the_components_and_settle_a_doubt():
    rng = np.random.default_rng(0)
    corners = rng.integers(2, size=(400, 2))
    rows = rng.normal(size=(400, 2)) + 5 * corners
    for truth in (corners[:, 0], 1 - corners[:, 1]):
        known = np.where(np.arange(400) < 60, truth, -1)
        labels = CopulaMixture(2, random_state=0).fit_predict(rows, known_labels=known)
        assert (labels == truth).mean() > 0.95


def test_y_is_ignored_and_weights_ascend():
    model = CopulaMixture(3, n_init=1, random_state=0)
    assert np.array_equal(model.fit_predict(X, LABELS), model.fit_predict(X))
    assert (np.diff(model.weights_) >= 0).all()


def test_auto_finds_each_component_its_family():
    truths = [Clayton(3), Gumbel(2.5), Frank(-8), Student(0.5, 2)]
    rows = np.concatenate(
        [stats.gamma(5).ppf(c.sample(1000, 1)) + 40 * j for j, c in enumerate(truths)]
    )
    model = CopulaMixture(4, copula="auto", init=np.arange(4000) // 1000).fit(rows)
    assert [c.name for c in model.copulas_] == [c.name for c in truths]
    assert [c.tau for c in model.copulas_] == pytest.approx([c.tau for c in truths], abs=0.05)


def test_gaussian_clusters_lose_little_to_the_gaussian_mixture():
    rng, losses = np.random.default_rng(0), []
    for d in (2, 4, 8):
        labels = rng.integers(3, size=600)
        shapes = rng.normal(size=(3, d, d)) / np.sqrt(d) + np.eye(d)
        rows = np.einsum("iab,ib->ia", shapes[labels], rng.normal(size=(600, d)))
        rows += 2 * rng.normal(size=(3, d))[labels]
        theirs = GaussianMixture(3, n_init=5, random_state=0).fit_predict(rows)
        ours = CopulaMixture(3, random_state=0).fit_predict(rows)
        losses.append(agreement(labels, theirs) - agreement(labels, ours))
    assert np.mean(losses) < 0.02


def test_a_rare_group_gets_its_component():
    rng = np.random.default_rng(0)
    rows = np.r_[rng.normal(size=(1500, 3)), rng.normal(7, 1, (1000, 3))]
    rows = np.r_[rows, rng.normal([5, -3, 0], 0.4, (15, 3))]
    labels = CopulaMixture(3, random_state=0).fit_predict(rows)
    assert agreement(np.repeat([0, 1, 2], [1500, 1000, 15]), labels) > 0.99


@pytest.mark.parametrize(
    ("options", "fit", "message"),
    [
        ({"copula": "joe"}, {}, "Unknown copula family 'joe'"),
        ({"bandwidth": -1}, {}, "bandwidth must be"),
        ({"bandwidth": [1, 2, 3]}, {}, "bandwidth must be"),
        ({"bandwidth": "wide"}, {}, "bandwidth must be"),
        ({"init": "best"}, {}, "Unknown init 'best'"),
        ({"init": np.zeros(450)}, {}, "no rows"),
        ({"init": LABELS + 1}, {}, "labels from 0 to 2"),
        ({"n_init": 0}, {}, "n_init"),
        ({"tol": np.nan}, {}, "tol"),
        ({}, {"known_labels": LABELS + 1}, "known_labels"),
        ({}, {"known_labels": LABELS[:9]}, "known_labels"),
        ({}, {"known_labels": LABELS % 2}, "no rows"),
    ],
)
def test_bad_arguments(options, fit, message):
    with pytest.raises(ValueError, match=message):
        CopulaMixture(3, **options).fit(X, **fit)


@pytest.mark.parametrize(("d", "noise"), [(2, 0.1), (2, 0.003), (5, 0.03), (10, 0.01)])
def test_clusters_that_differ_only_in_a_thin_direction(d, noise):
    rng, labels = np.random.default_rng(0), np.arange(400) % 2
    rows = rng.normal(size=(400, 1)) + noise * rng.normal(size=(400, d))
    rows[:, 0] += 7 * noise * labels
    bandwidth = "auto" if noise >= 0.1 else noise / 10  # the default blurs a thinner gap
    model = CopulaMixture(2, bandwidth=bandwidth, random_state=0)
    assert agreement(labels, model.fit_predict(rows)) > 0.95


@pytest.mark.parametrize("small", [1e-3, 1e-5])
def test_one_small_weight_does_not_multiply_the_other_rows(small):
    model, weights = CopulaMixture(3, init=LABELS), np.r_[small, np.ones(len(X) - 1)]
    plain = model.fit(X).bandwidths_
    assert np.allclose(model.fit(X, sample_weight=weights).bandwidths_, plain, rtol=0.1)


def test_a_bandwidth_is_in_the_columns_units_and_a_larger_one_smooths():
    rows = np.random.default_rng(0).normal(size=(3000, 2)) * [1, 100]
    model = CopulaMixture(copula="gaussian", bandwidth=[0.75, 75]).fit(rows)
    assert model.bandwidths_.tolist() == [[0.75, 75]]
    assert model.sample(20_000)[0].std(axis=0) == pytest.approx([1.25, 125], rel=0.04)
    for rule, share in ("auto", 0.002**0.5), ("silverman", 1.06 * 3000**-0.2):
        found = model.set_params(bandwidth=rule).fit(rows).bandwidths_
        assert found[0] == pytest.approx([share, 100 * share], rel=0.08)


def test_the_criteria_come_from_the_smoothed_density():
    rows = (
        np.random.default_rng(0).normal(size=(500, 1)).round() + 2 * (np.arange(500) % 2)[:, None]
    )
    rows = np.sinh(rows)  # tied, but in no steps, so that the values are smoothed and not boxed
    model = CopulaMixture(2, copula="gaussian", init=np.arange(500) % 2).fit(rows)
    terms = model.weights_[:, None] * np.exp(mixture_of(model).log_densities(rows, smoothed=True))
    price = model.n_parameters_ * np.log(500)
    assert model.bic(rows) == pytest.approx(price - 2 * np.log(np.sum(terms, axis=0)).sum())
    assert model.icl(rows) == pytest.approx(price - 2 * np.log(np.max(terms, axis=0)).sum())
    assert model.bic(rows) > price - 2 * model.score_samples(rows).sum() + 20


CLOUDS = {
    "ratings": lambda rng, shape: rng.integers(1, 6, shape),
    "counts": lambda rng, shape: rng.poisson(2, shape),
    "capped": lambda rng, shape: np.minimum(rng.normal(90, 15, shape), 100).round(),
    "zero-heavy": lambda rng, shape: rng.exponential(size=shape) * (rng.random(shape) < 0.5),
    "log-normal": lambda rng, shape: rng.lognormal(size=shape),
}


@pytest.mark.parametrize("kind", CLOUDS)
def test_one_cloud_is_one_cluster(kind):
    rows = CLOUDS[kind](np.random.default_rng(0), (600, 3))
    one, three = (CopulaMixture(m, n_init=2, random_state=0).fit(rows) for m in (1, 3))
    assert one.icl(rows) < three.icl(rows)


@pytest.mark.parametrize("copula", ["student", "gaussian"])
def test_a_log_normal_column_needs_no_transform(copula):
    truth, deciles = stats.lognorm(1.5), [0.1, 0.5, 0.9]
    model = CopulaMixture(copula=copula, random_state=0).fit(truth.rvs((2000, 1), 0))
    assert model.marginals_[0][0].ppf(deciles) == pytest.approx(truth.ppf(deciles), rel=0.15)
    assert model.sample(50_000)[0].min() > 0


@pytest.mark.parametrize("copula", ["student", "gaussian", "clayton"])
def test_a_row_beyond_a_bound_goes_to_the_nearer_cluster(copula):
    labels = np.arange(400) % 2
    rows = np.random.default_rng(0).lognormal(3 * labels[:, None], 0.5, (400, 2))
    model = CopulaMixture(2, copula=copula, init=labels).fit(rows)
    beyond = [[0, 0], [-0.05, 1], [-1e6, -1e300]]
    assert np.isfinite(model.score_samples(beyond)).all()
    assert model.predict_proba(beyond).sum(axis=1) == pytest.approx(1)
    assert model.predict(beyond)[1] == 0


def test_enough_rows_bring_out_heavy_tails_and_opposite_correlations():
    truths, labels = [Student(0.7, 3), Student(-0.7, 3)], np.arange(8000) // 4000
    rows = (
        np.concatenate([stats.t.ppf(c.sample(4000, 0), 3) for c in truths]) - 60 * labels[:, None]
    )
    found = CopulaMixture(2, init=labels).fit(rows).copulas_
    assert [c.tau for c in found] == pytest.approx([c.tau for c in truths], abs=0.03)
    assert all(2.5 < c.df < 4.5 for c in found)


@dataclass(frozen=True)
class AliMikhailHaq(OneParameter):
    bounds, bivariate = (-0.99, 0.99), True

    def logpdf(self, u):
        t, (a, b) = self.theta, u.T
        top = 1 + t * ((1 + a) * (1 + b) - 3) + t**2 * (1 - a) * (1 - b)
        return np.log(top) - 3 * np.log(1 - t * (1 - a) * (1 - b))


def test_a_users_own_family():
    rng = np.random.default_rng(0)
    u = rng.random((40_000, 2)) * 0.998 + 0.001
    u = u[5 * rng.random(len(u)) < np.exp(AliMikhailHaq(0.7).logpdf(u))][:3000]
    labels = np.arange(3000) % 2
    model = CopulaMixture(2, copula=AliMikhailHaq(), random_state=0)
    assert agreement(labels, model.fit_predict(ndtri(u) + 9 * labels[:, None])) == 1
    assert [c.theta for c in model.copulas_] == pytest.approx([0.7, 0.7], abs=0.1)


GROUPS = np.arange(120) % 2
BLOBS = np.random.default_rng(0).normal(size=(120, 3)) + 6 * GROUPS[:, None]
RATINGS = np.clip(np.round(BLOBS / 2), 0, 4)
AWKWARD = {  # the rows, the number of clusters, and the weights
    "one column": (BLOBS[:, :1], 2, None),
    "two rows to a cluster": (BLOBS[:4, :2], 2, None),
    "a column twice": (BLOBS[:, [0, 0, 1]], 2, None),
    "a rating twice": (RATINGS[:, [0, 0, 1]], 2, None),
    "a sum of columns": (np.c_[BLOBS, BLOBS.sum(axis=1)], 2, None),
    "extreme units": (np.c_[BLOBS[:, :2], RATINGS[:, 2]] * [1e-130, 1e130, 1e-130], 2, None),
    "empty rows": (np.r_[RATINGS, np.full((30, 3), np.nan)], 2, None),
    "a rating that one group lacks": (
        np.c_[BLOBS[:, :2], np.where(GROUPS, np.nan, RATINGS[:, 2])],
        2,
        None,
    ),
    "a group of zeros": (BLOBS * GROUPS[:, None], 2, None),
    "weights of zero": (BLOBS, 2, np.arange(120) % 3),
    "counts in the billions": (RATINGS, 2, np.full(120, 10**9)),
    "too many clusters": (BLOBS[:30], 10, None),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("copula", "shared"), [("student", False), ("gaussian", True), ("factor", False)]
)
@pytest.mark.parametrize("case", AWKWARD)
def test_an_awkward_table_is_fitted_and_answers_with_numbers(case, copula, shared):
    rows, m, weights = AWKWARD[case]
    model = CopulaMixture(m, copula=copula, shared_shape=shared, n_init=3, random_state=0)
    labels = model.fit_predict(rows, sample_weight=weights)
    assert np.diff(model.objective_history_).max() < 1e-12
    holed = np.where(np.arange(rows.shape[1]) == 0, np.nan, rows[:4])
    for answer in model.bic(rows), model.score(rows), model.sample(50)[0], model.impute(holed):
        assert np.isfinite(answer).all()
    assert len(rows) < 120 or agreement(GROUPS, labels[:120]) > 0.9
