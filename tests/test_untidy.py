"""Untidy data gives CopulaMixture the right clusters, or a refusal that names the cause."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from sklearn.metrics import adjusted_rand_score as agreement

from copmix import CopulaMixture
from copmix.copulas import FGM, Clayton, Frank, Gaussian, Gumbel, Longla, Student

both_ellipticals = pytest.mark.parametrize("copula", ["student", "gaussian"])


def blobs(n=300, d=3, m=2, gap=8.0, seed=0):
    rng = np.random.default_rng(seed)
    labels = np.arange(n) % m
    return rng.normal(size=(n, d)) + gap * labels[:, None], labels, rng


def fit(X, m=2, **options):
    model = CopulaMixture(m, random_state=0, **options).fit(X)
    assert np.isfinite(model.score_samples(X)).all()
    assert (np.diff(model.objective_history_) < 1e-12).all()
    return model


@both_ellipticals
@pytest.mark.parametrize("zeros", [0.6, 0.95])
def test_a_column_that_is_mostly_zeros(zeros, copula):
    X, labels, rng = blobs(gap=6)
    X[:, 2] = rng.exponential(size=300) * (rng.random(300) > zeros)
    assert agreement(labels, fit(X, copula=copula).labels_) > 0.98


@both_ellipticals
def test_ratings_with_no_interquartile_range(copula):
    X, labels, rng = blobs(gap=6)
    X[:, 2] = rng.choice([1, 2, 3, 4, 5], 300, p=[0.02, 0.07, 0.82, 0.07, 0.02])
    assert agreement(labels, fit(X, copula=copula).labels_) > 0.98


@pytest.mark.parametrize("dtype", [np.int64, np.uint8, np.float32])
def test_other_number_types_give_the_float_result(dtype):
    X, labels, _ = blobs()
    X = (10 * X + 60).round()
    model = fit(X.astype(dtype), n_init=2)
    assert agreement(labels, model.labels_) == 1
    assert np.array_equal(model.score_samples(X), fit(X, n_init=2).score_samples(X))


@both_ellipticals
def test_a_cluster_that_is_one_repeated_row(copula):
    X, labels, _ = blobs(m=3)
    X[labels == 1] = X[1]
    assert agreement(labels, fit(X, 3, copula=copula).labels_) == 1


def test_as_many_distinct_rows_as_components():
    labels = np.arange(60) % 3
    assert agreement(labels, fit(np.array([[0, 0], [5, 1], [1, 7]])[labels], 3).labels_) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(b=4.0), "'b' is constant"),
        (lambda t: t.assign(b=t.b * 1e200), "'b' is too large or too small"),
        (lambda t: t.assign(b=np.nan), "'b' is empty"),
        (lambda t: t.iloc[[0, 1] * 20], "fewer distinct rows"),
        (lambda t: t.head(2), "more rows than columns"),
        (lambda t: t.assign(b=t.b.mask(t.index == 7, -np.inf)), "'b' is infinite in row 7"),
    ],
)
def test_refusals_name_the_column_and_the_cause(change, message):
    with pytest.raises(ValueError, match=message):
        CopulaMixture(3).fit(change(pd.DataFrame(blobs()[0], columns=list("abc"))))


@pytest.mark.parametrize(
    "derive", [lambda a, b: a + b, lambda a, b: 1.8 * a + 32, lambda a, b: np.exp(-a / 4)]
)
def test_a_column_that_is_a_function_of_others(derive):
    X, labels, _ = blobs()
    assert agreement(labels, fit(np.c_[X, derive(X[:, 0], X[:, 1])]).labels_) == 1


@pytest.mark.parametrize(
    ("factor", "origin"),
    [(1e-20, 0), (1e20, 0), ([1e20, 1e-20, 1], 0), ([6e7, 1, 1], [-1.7e12, 0, -273])],
)
def test_units_move_densities_by_the_jacobian_only(factor, origin):
    """So does a change of origin, unless it makes a column positive and so gives it a wall."""
    X, _, _ = blobs(gap=2)
    factor = np.broadcast_to(factor, 3)
    plain, moved = fit(X), fit(X * factor + origin)
    assert np.array_equal(plain.labels_, moved.labels_)
    scores = moved.score_samples(X * factor + origin) + np.log(np.abs(factor)).sum()
    assert np.allclose(scores, plain.score_samples(X), atol=1e-6)


@both_ellipticals
@pytest.mark.parametrize("n", [300, 5000])
def test_one_wild_value_does_not_blur_the_rest(n, copula):
    X, labels, _ = blobs(n, gap=5)
    clean = fit(X, copula=copula, n_init=3).score(X[1:])
    X[0, 0] = 999999
    model = fit(X, copula=copula, n_init=3)
    assert agreement(labels[1:], model.labels_[1:]) > 0.99
    assert model.score(X[1:]) > clean - 0.03


@both_ellipticals
def test_cauchy_clusters_keep_their_components(copula):
    _, labels, rng = blobs(600, m=3)
    X = rng.standard_cauchy((600, 2)) + np.array([[0, 0], [20, 0], [0, 20]])[labels]
    assert agreement(labels, fit(X, 3, copula=copula).labels_) > 0.75


@pytest.mark.parametrize("copula", ["student", "gaussian", "clayton", "gumbel", "frank"])
def test_far_rows_score_finite_keep_falling_and_touch_no_other_row(copula):
    X, _, _ = blobs()
    model = fit(X, copula=copula, n_init=1)
    for direction in ([1, 1, 1], [-1, -1, -1], [1, -1, 0], [0, 0, -1]):
        far = np.outer(np.geomspace(30, 1e100, 200), direction)
        scores = model.score_samples(np.r_[X, far, [[1.7e308] * 3]])
        assert np.isfinite(scores).all() and (np.diff(scores[300:-1]) < 0).all()
        assert np.allclose(scores[:300], model.score_samples(X), rtol=0, atol=1e-12)
        assert np.allclose(model.predict_proba(far).sum(axis=1), 1)


def test_very_strong_dependence():
    X, labels, _ = blobs(d=2, gap=0)
    X = np.c_[X[:, 0], X[:, 0] + 0.01 * X[:, 1]] + 10 * labels[:, None]
    model = fit(X)
    assert agreement(labels, model.labels_) == 1
    assert min(copula.tau for copula in model.copulas_) > 0.95


@pytest.mark.parametrize("copula", ["clayton", "gumbel"])
def test_negative_dependence_with_a_one_sided_family(copula):
    X, labels, _ = blobs(d=2, gap=0)
    table = pd.DataFrame({"a": X[:, 0] + 9 * labels, "b": X[:, 1] - X[:, 0]})
    with pytest.raises(ValueError, match=f"'a' and 'b' have negative dependence.*{copula}"):
        fit(table, copula=copula)


@both_ellipticals
@pytest.mark.parametrize("centre", [0, 8000])
def test_a_narrow_cluster_beside_or_inside_a_wide_one(centre, copula):
    X, labels, _ = blobs(400, d=2, gap=0)
    X[labels == 1] = 1000 * X[labels == 1] + centre
    model = fit(X.round(1), copula=copula)
    assert agreement(labels, model.labels_) > 0.98
    assert model.summary()["x0 IQR"].min() == pytest.approx(1.35, rel=0.25)


ENDS = [Gaussian(-0.999), Gaussian(0.999), Student(-0.99, 1), Student(0.99, 1e6)]
ENDS += [family(end) for family in (Clayton, Gumbel, Frank, FGM, Longla) for end in family().bounds]


@pytest.mark.parametrize("truth", ENDS, ids=repr)
def test_each_family_at_the_ends_of_its_range(truth):
    labels = np.arange(1000) % 2
    X = ndtri(truth.sample(1000, 0)) + np.outer(labels, [10, 14])
    model = fit(X, copula=truth.name, n_init=1)
    assert agreement(labels, model.labels_) == 1
    assert [copula.tau for copula in model.copulas_] == pytest.approx([truth.tau] * 2, abs=0.12)


@pytest.mark.parametrize("d", [1, 3])
def test_one_component(d):
    X, _, _ = blobs(2000, d, m=1)
    model = fit(X, 1)
    assert model.weights_.tolist() == [1] and not model.labels_.any()
    assert model.score(X) == pytest.approx(-d / 2 * np.log(2 * np.pi * np.e), abs=0.05)


def test_many_seeds_on_easy_data():
    X, labels, _ = blobs(90, d=2, m=3)
    for seed in range(8):
        assert agreement(labels, CopulaMixture(3, random_state=seed).fit_predict(X)) == 1


@pytest.mark.parametrize("weights", [np.ones(5), -np.ones(300), np.zeros(300), [np.nan] * 300])
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        CopulaMixture(2).fit(blobs()[0], sample_weight=weights)


def test_a_seed_repeats_and_a_model_stands_alone():
    X, _, _ = blobs(gap=2)
    rows, state = X.copy(), pickle.dumps(np.random.get_state())  # noqa: NPY002
    model = fit(X)
    CopulaMixture(2, n_init=2).fit(X).sample(5)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002
    assert np.array_equal(X, rows)
    X[:] = 0
    again = CopulaMixture(2, random_state=0)
    assert np.array_equal(again.fit_predict(rows), model.labels_)
    assert np.array_equal(model.predict(rows), model.labels_)
    thawed = pickle.loads(pickle.dumps(model))
    assert np.array_equal(thawed.score_samples(rows), again.score_samples(rows))


def test_samples_come_shuffled_and_off_any_grid():
    drawn, labels = fit(blobs()[0], n_init=1).sample(2000)
    assert len(np.unique(drawn)) == drawn.size
    assert np.diff(labels).astype(bool).mean() == pytest.approx(0.5, abs=0.05)
