"""MMCopulaMixture: the reference values, scikit-learn's checks, bad input and untidy data."""

import pickle
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest, norm
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import estimator_checks_generator

from copmix.base import BaseMixture
from copmix.copulas import FAMILIES, Gaussian, OneParameter
from copmix.diagnostics import count_errors
from copmix.grid import Grid
from copmix.marginals import CRITERIA
from copmix.mm_mixture import DriftWarning, MMCopulaMixture
from copmix.simulation import paper_mixture

without_warnings = pytest.mark.filterwarnings("error::UserWarning")
IRIS = load_iris().data[:, [0, 2]]
TRUTH = np.repeat([0, 1], 150)


def blobs(d=2, seed=0):
    return np.random.default_rng(seed).normal(size=(300, d)) + 8 * TRUTH[:, None]


def fit(X, m=2, **arguments):
    return MMCopulaMixture(m, random_state=0, **arguments).fit(X)


# From a separate implementation that uses Gauss-Hermite quadrature and no grid: the posterior of
# component 1 for rows 50 to 149. The first 50 rows belong to component 0.
REFERENCE = """
    0.8733 0.8778 0.7858 0.9427 0.8556 0.7793 0.7770 0.9916 0.8671 0.9424 0.9839 0.9230 0.9568
    0.7371 0.9842 0.9166 0.7561 0.9385 0.8571 0.9613 0.6182 0.9574 0.6384 0.7371 0.9227 0.9132
    0.8184 0.6651 0.8319 0.9888 0.9695 0.9776 0.9649 0.4166 0.7025 0.8319 0.8448 0.8975 0.9283
    0.9427 0.7939 0.7969 0.9537 0.9922 0.9014 0.9105 0.9105 0.9152 0.9976 0.9341 0.1006 0.3915
    0.0692 0.1839 0.1262 0.0043 0.6226 0.0177 0.1146 0.0360 0.5188 0.3336 0.2347 0.4372 0.3915
    0.3336 0.2220 0.0027 0.0013 0.4883 0.1341 0.4823 0.0027 0.6384 0.1412 0.0475 0.6902 0.5895
    0.1820 0.0881 0.0279 0.0057 0.1820 0.4722 0.1865 0.0182 0.1839 0.2200 0.6429 0.3251 0.1782
    0.6357 0.3915 0.0880 0.1412 0.4765 0.5562 0.4293 0.2604 0.4026
"""


def test_three_steps_match_the_reference():
    H = [
        [[0.04, 0.004], [0.004, 0.012]],
        [[0.09, 0.05], [0.05, 0.08]],
        [[0.12, 0.07], [0.07, 0.09]],
    ]
    start = np.digitize(IRIS[:, 1], [2.5, 4.95])
    model = fit(IRIS, 3, kernel="gaussian", bandwidth_matrix=H, init=start, grid_size=512)
    p = np.array(REFERENCE.split(), float)
    posteriors = np.r_[np.tile([1, 0, 0], (50, 1)), np.c_[0 * p, p, 1 - p]]
    objective = [2.014902, 1.991575, 1.980018, 1.972318]
    np.testing.assert_allclose(model.objective_history_, objective, atol=1e-3)
    np.testing.assert_allclose(model.weights_, [0.333333, 0.373605, 0.293063], atol=1e-3)
    np.testing.assert_allclose(model.predict_proba(IRIS), posteriors, atol=5e-3)
    np.testing.assert_array_equal(model.bandwidths_, H)


class Narrowed(MMCopulaMixture):
    """The twin for checks whose data are too wide: it validates every column and uses two."""

    def _training_rows(self, X):
        return BaseMixture._training_rows(self, X)

    def _read(self, X, reset):
        return super()._read(X, reset)[:, :2]


TOO_WIDE = {
    "check_n_features_in_after_fitting": "fits 4 columns",
    "check_positive_only_tag_during_fit": "fits the 4 columns of iris",
    "check_estimators_dtypes": "fits 5 columns",
    "check_dtype_object": "fits 10 columns",
}
CHECKS = [check for _, check in estimator_checks_generator(MMCopulaMixture(2))]


@pytest.mark.filterwarnings("ignore::UserWarning")  # the checks fit noise, in a handful of rows
@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.func.__name__)
def test_scikit_learn_check(check):
    if check.func.__name__ in TOO_WIDE:
        with pytest.raises((ValueError, AssertionError)) as refusal:
            check(MMCopulaMixture(2, grid_size=16))
        assert "at most 3 columns" in f"{refusal.value} {refusal.value.__cause__}"
        check(Narrowed(2, grid_size=16))
    else:
        check(MMCopulaMixture(2, grid_size=16))


def test_pipeline_grid_search_and_column_names():
    table = pd.DataFrame(blobs(), columns=["a", "b"]).sample(frac=1, random_state=0)
    pipeline = make_pipeline(StandardScaler(), MMCopulaMixture(2, grid_size=48, random_state=0))
    search = GridSearchCV(pipeline, {"mmcopulamixture__max_iter": [1, 2]}, cv=2).fit(table)
    assert count_errors(search.predict(table), TRUTH[table.index]) == 0
    with pytest.raises(ValueError, match="feature names"):
        fit(table).predict(table[["b", "a"]])


@pytest.mark.filterwarnings("ignore::copmix.mm_mixture.DriftWarning")
@pytest.mark.parametrize(
    ("kernel", "d"), list(product(["copula", "copula-literal", "gaussian", "ramp"], [1, 2, 3]))
)
def test_the_objective_never_rises(kernel, d):
    init = ["random", "gmm", "kmeans", "kmeans-raw"][(d + len(kernel)) % 4]
    arguments = dict(kernel=kernel, init=init, grid_size={1: 200, 2: 40, 3: 16}[d], clip=1e-3)
    model = fit(load_iris().data[:, :d], 3, max_iter=15, **arguments)
    assert model.n_iter_ == 15 and np.diff(model.objective_history_).max() < 1e-9


@pytest.mark.parametrize(
    ("family", "criterion"),
    [*product(FAMILIES, CRITERIA), *product(["factor", "vine"], ["likelihood"])],
)
def test_every_family_and_criterion_sees_positive_dependence(family, criterion):
    X = np.random.default_rng(0).normal(size=(300, 2)) @ [[1, 0.6], [0, 0.8]]
    model = fit(X, 1, copula=family, copula_fit=criterion, grid_size=32, max_iter=1)
    assert model.copulas_[0].name == family
    assert family == "independence" or 0.15 < model.copulas_[0].tau < 0.75


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_family_of_ones_own_fits_as_its_built_in_twin_does(criterion):
    @dataclass(frozen=True)
    class Mine(OneParameter):
        bounds = (-1.0, 1.0)

        def logpdf(self, u):
            return np.log1p(self.theta * (1 - 2 * u).prod(axis=1))

    X = norm.ppf(Gaussian(0.15).sample(300, 0))
    mine, fgm = (fit(X, 1, copula=c, copula_fit=criterion, grid_size=32) for c in (Mine(), "fgm"))
    assert mine.copulas_[0].theta == pytest.approx(fgm.copulas_[0].theta, abs=1e-3)


@without_warnings
def test_defaults_beat_k_means_and_the_published_criterion():
    truth, errors, distances = paper_mixture(), [], []
    for seed in range(4):
        X, labels = truth.sample(900, seed)
        models = [fit(X, 3, copula="fgm", copula_fit=c) for c in ["likelihood", "least-squares"]]
        plain = KMeans(3, n_init=10, random_state=0).fit_predict(X)
        errors.append([count_errors(models[0].labels_, labels), count_errors(plain, labels)])
        order = np.argsort([f[0].ppf(0.5) for f in models[0].marginals_])
        found = np.array([[model.copulas_[j].theta for j in order] for model in models])
        distances.append(((found - [-0.5, 0.5, 0]) ** 2).sum(axis=1))
    assert np.less(*np.mean(errors, axis=0)) and np.less(*np.mean(distances, axis=0))


def with_cell(value):
    X = blobs()
    X[7, 1] = value
    return X


@pytest.mark.parametrize(
    ("X", "arguments", "cause"),
    [
        (blobs(4), {}, "at most 3 columns"),
        (blobs(3), {"grid_size": 10**7}, "lower grid_size"),
        (blobs(), {"grid_size": 2}, "grid_size"),
        (with_cell(np.nan), {}, "'x1' is missing .NaN. in row 7"),
        (with_cell(np.inf), {}, "'x1' is infinite"),
        (blobs() * [1, 0], {}, "'x1' is constant"),
        (blobs()[:2], {}, "Too few rows"),
        (blobs() * [1, 1e200], {}, "Rescale"),
        (blobs(), {"copula": "gauss"}, "Unknown copula family"),
        (blobs(3), {"copula": "fgm"}, "exactly 2 columns"),
        (blobs(), {"kernel": "box"}, "Unknown kernel"),
        (blobs(), {"init": "best"}, "Unknown init"),
        (blobs(), {"copula_fit": "ml"}, "Unknown copula_fit"),
        (blobs(), {"clip": -1}, "clip"),
        (blobs(), {"clip": 1}, "clip.*below 1"),
        (blobs(), {"clip": np.inf, "standardize": False}, "clip"),
        (blobs(), {"kernel": lambda u: np.exp(-(u**2))}, "one value for each"),
        (blobs(), {"bandwidth_matrix": "scott"}, "Unknown bandwidth_matrix"),
        (blobs(), {"bandwidth_matrix": np.eye(3)}, "must have shape"),
        (blobs(), {"bandwidth_matrix": [[1, 2], [2, 1]]}, "positive definite"),
        (blobs(), {"bandwidth_matrix": [[1, 0.5], [0, 1]]}, "symmetric"),
        (blobs(), {"bandwidth_matrix": [np.eye(2), np.full((2, 2), np.nan)]}, "positive definite"),
    ],
)
def test_refusals_name_the_cause(X, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        fit(X, **arguments)


def test_a_collapse_warns():
    with pytest.warns(DriftWarning, match="collapsed.*max_iter") as caught:
        model = MMCopulaMixture.as_published(3, random_state=0).fit(IRIS)
    assert caught[0].filename == __file__
    assert model.converged_ and np.isfinite(model.predict_proba(IRIS)).all()


def test_a_large_drift_warns():
    with pytest.warns(DriftWarning, match="drifted"):
        fit(IRIS, 3, init="kmeans-raw", max_iter=30, update_weights=False)


def test_the_weights_can_be_held_and_keep_the_callers_order():
    start = (np.arange(300) >= 160).astype(int)
    np.testing.assert_allclose(
        fit(blobs(), init=start, update_weights=False).weights_, [8 / 15, 7 / 15]
    )
    assert (np.diff(fit(IRIS, 3).weights_) > 0).all()


def test_groups_that_are_lost_before_the_first_step_warn():
    with pytest.warns(DriftWarning, match="began with 150 rows"):
        fit(blobs(), clip=0.99, max_iter=0)


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank"])
def test_a_one_sided_family_refuses_one_negative_pair_among_positive_ones(family):
    R = [[1, 0.5, -0.4], [0.5, 1, 0.5], [-0.4, 0.5, 1]]
    table = pd.DataFrame(blobs(3), columns=list("abc"))
    table[:150] = norm.ppf(Gaussian(R).sample(150, 0))
    model = MMCopulaMixture(2, copula=family, grid_size=24, random_state=0)
    with pytest.raises(ValueError, match=f"'a' and 'c' have negative dependence.*{family}"):
        model.fit(table)
    assert not hasattr(model, "weights_")


@without_warnings
@pytest.mark.parametrize(("n", "corr"), [(60, -0.25), (20_000, -0.05)])
def test_a_one_sided_family_accepts_negative_dependence_too_weak_to_matter(n, corr):
    X = norm.ppf(Gaussian(corr).sample(n, 1))
    assert np.corrcoef(X.T)[0, 1] < -0.03
    assert fit(X, 1, copula="clayton").copulas_[0].tau < 0.05


@pytest.mark.parametrize("family", ["gaussian", "clayton"])
def test_a_cluster_that_is_one_repeated_row_shows_no_dependence(family):
    X = np.tile([[0, 1], [1, 0], [2, 2]], (100, 1))
    assert [copula.tau for copula in fit(X, 3, copula=family).copulas_] == [0, 0, 0]


def test_a_bandwidth_below_the_grid_warns():
    with pytest.warns(UserWarning, match="raise grid_size") as caught:
        fit(blobs(), bandwidth_matrix=1e-6 * np.eye(2))
    assert caught[0].filename == __file__


def test_a_cluster_left_off_the_grid_warns():
    X = blobs()
    X[:60] += 1000
    with pytest.warns(UserWarning, match="more clusters") as caught:
        fit(X, 1)
    assert caught[0].filename == __file__


def untidy(kind, seed):
    rng, X = np.random.default_rng(seed), blobs(seed=seed + 100)
    match kind:
        case "mostly zeros":
            X[:, 1] = (rng.random(300) < 0.1) * rng.lognormal(size=300)
        case "ratings":
            X[:, 1] = rng.choice([1, 2, 3, 4, 5], 300, p=[0.03, 0.07, 0.8, 0.07, 0.03])
        case "zeros in one cluster":
            X[:150, 1] = 0
        case "repeated row":
            X[:150] = 0.1
        case "999999":
            X[0, 1] = 999999
        case "Cauchy":
            X = rng.standard_cauchy((300, 2)) + 50 * TRUTH[:, None]
        case "narrow beside wide":
            X[:150] = X[:150] / 1000 + 5
        case "strong dependence":
            X[:, 1] = X[:, 0] + rng.normal(size=300) / 1000
        case "a sum of columns":
            X = np.c_[X, X.sum(axis=1)]
        case "uint8" | "int64" | "float32":
            X = (10 * X + 60).astype(kind)
    return X


@pytest.mark.parametrize(
    "kind",
    ["mostly zeros", "ratings", "zeros in one cluster", "repeated row", "999999", "Cauchy"]
    + ["narrow beside wide", "strong dependence", "a sum of columns", "uint8", "int64", "float32"],
)
@without_warnings
def test_untidy_data_give_the_right_clusters(kind):
    for seed in range(1 if kind == "a sum of columns" else 3):
        model = fit(X := untidy(kind, seed))
        assert count_errors(model.labels_, TRUTH) <= (3 if kind == "Cauchy" else 1)
        assert np.isfinite(model.score_samples(X)).all()
        assert np.diff(model.objective_history_).max() < 1e-9
        assert np.isfinite(model.summary().select_dtypes("number")).all(axis=None)


def test_one_wild_value_does_not_blur_the_rest():
    X = blobs()
    scores = [fit(rows).score_samples(np.delete(X, 7, axis=0)) for rows in (X, with_cell(999999))]
    assert np.abs(scores[0] - scores[1]).mean() < 0.03


@pytest.mark.parametrize(
    ("factor", "origin"),
    [([1e-20, 1e-20], 0), ([1e20, 1e20], 0), ([1e-20, 1e20], 0), ([6e4, 1], [1.7e12, -1e6])],
)
@without_warnings
def test_units_move_the_density_by_the_jacobian_only(factor, origin):
    X = paper_mixture().sample(300, 0)[0]
    plain, moved = fit(X, 3), fit(Y := X * factor + origin, 3)
    np.testing.assert_array_equal(moved.labels_, plain.labels_)
    expected = plain.score_samples(X) - np.log(factor).sum()
    np.testing.assert_allclose(moved.score_samples(Y), expected, atol=1e-5)


def test_far_rows_score_finite_and_falling_and_leave_the_others_alone():
    model, far = fit(X := blobs()), np.outer(10.0 ** np.r_[1.5:6:0.25, 20, 100, 300], [1, -1])
    scores = model.score_samples(np.r_[X, far])
    assert np.isfinite(scores).all() and (np.diff(scores[300:]) < 0).all()
    np.testing.assert_array_equal(scores[:300], model.score_samples(X))
    np.testing.assert_allclose(model.predict_proba(far).sum(axis=1), 1)


@pytest.mark.parametrize(("d", "size"), [(1, 5000), (2, 300), (3, 90)])
def test_the_density_integrates_to_one(d, size):
    model, grid = fit(X := blobs(d)), Grid.around(X, 3, size)
    mass = grid.integrate(np.exp(model.score_samples(grid.nodes.reshape(-1, d))))
    assert mass == pytest.approx(1, abs=2e-3)


def test_samples_follow_the_density_even_in_cauchy_tails():
    model = fit(np.random.default_rng(0).standard_cauchy((500, 1)), 1)
    angle = np.linspace(-np.pi / 2, np.pi / 2, 100_001)[1:-1]
    x = np.tan(angle)
    cdf = np.cumsum(np.exp(model.score_samples(x[:, None])) * (1 + x**2)) * np.pi / 100_000
    assert cdf[-1] == pytest.approx(1, abs=1e-3)
    assert kstest(model.sample(20_000)[0][:, 0], lambda t: np.interp(t, x, cdf)).pvalue > 0.01


def test_samples_come_shuffled_and_off_the_grid_and_match_the_marginals():
    model = fit(blobs())
    X, labels = model.sample(4000)
    assert len(np.unique(X)) == X.size and 0.45 < (np.diff(labels) != 0).mean() < 0.55
    for j, k in product(range(2), repeat=2):
        assert kstest(X[labels == j, k], model.marginals_[j][k].cdf).pvalue > 0.001


@without_warnings
def test_twenty_seeds_all_find_easy_clusters():
    X = blobs()[::3]
    for seed in range(20):
        labels = MMCopulaMixture(2, grid_size=32, random_state=seed).fit_predict(X)
        assert count_errors(labels, TRUTH[::3]) == 0


def test_a_fit_repeats_and_survives_pickling_and_the_loss_of_its_data():
    X, before = IRIS.copy(), pickle.dumps(np.random.get_state())  # noqa: NPY002
    model = fit(X, 3)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
    X[:] = 0
    again, restored = clone(model), pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(again.fit_predict(IRIS), model.labels_)
    np.testing.assert_array_equal(restored.predict(IRIS), model.labels_)
    np.testing.assert_array_equal(restored.score_samples(IRIS), again.score_samples(IRIS))
