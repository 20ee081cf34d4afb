"""The rival estimators: mixtools' values, true densities, untidy data and bad input."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from copmix.copulas import FAMILIES, Gaussian
from copmix.rivals import NPEM, NPMSL, ICAMixture, LevineMazo, LocationScale

RIVALS = {
    "npem": (NPEM, {}),
    "blocks": (NPEM, {"blocks": [[0, 1]]}),
    "npmsl": (NPMSL, {}),
    "levine-mazo": (LevineMazo, {}),
    "location-scale": (LocationScale, {}),
    "location": (LocationScale, {"scale": False}),
    "ica": (ICAMixture, {}),
}


@pytest.fixture(params=RIVALS)
def model(request):
    rival, options = RIVALS[request.param]
    return rival(2, max_iter=5, tol=0, random_state=0, **options)


def two_groups(seed=0, n=200):
    truth = (np.arange(n) % 5 < 3).astype(int)
    return stats.gamma.ppf(Gaussian(0.5).sample(n, seed), 4) + 20 * truth[:, None], truth


@parametrize_with_checks(
    [rival(2, max_iter=2, tol=0) for rival in (NPEM, NPMSL, LevineMazo, LocationScale, ICAMixture)]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


# mixtools 2.0.0 on iris with bw = 0.2 and 20 iterations, from kmeans(x, x[c(1, 51, 101), ]).
MIXTOOLS_START = (
    "000000000000000000000000000000000000000000000000001121111111111111111111111"
    "112111111111111111111111121222212222221122221212122112222212222122212221221"
)
# The objective is that of iterations 1, 2, 3, 10 and 20.
MIXTOOLS = {
    NPEM: {
        "weights": [0.333333, 0.409264, 0.257403],
        "objective": [-329.2147, -329.4962, -329.35, -329.2995, -329.3819],
        "rows": [52, 77, 114, 123, 134, 146],
        "posteriors": [0.71116, 0.41822, 0.28037, 0.76539, 0.70948, 0.68731],
    },
    NPMSL: {
        "weights": [0.333333, 0.423156, 0.243511],
        "objective": [-432.2555, -431.1117, -430.8521, -430.7957, -430.7955],
        "rows": [52, 77, 111, 114, 134, 146],
        "posteriors": [0.79661, 0.55387, 0.24298, 0.55291, 0.85827, 0.82713],
    },
}


@pytest.mark.parametrize("rival", MIXTOOLS)
def test_matches_mixtools(rival):
    X, expected = load_iris().data, MIXTOOLS[rival]
    start = [int(label) for label in MIXTOOLS_START]
    fit = rival(3, init=start, bandwidth=0.2, max_iter=19, tol=0).fit(X)
    assert fit.weights_ == pytest.approx(expected["weights"], abs=5e-5)
    losses = -np.array(expected["objective"]) / 150
    assert fit.objective_history_[[0, 1, 2, 9, 19]] == pytest.approx(losses, abs=6e-4)
    posteriors = fit.predict_proba(X)[expected["rows"], 1]
    assert posteriors == pytest.approx(expected["posteriors"], abs=6e-4)


def test_blocks_match_mixtools_on_the_breast_cancer_data():
    X, truth = load_breast_cancer(return_X_y=True)
    fit = NPEM(2, blocks=[[0, 2, 3], [5, 6, 7], [8, 9]], init="kmeans-raw", random_state=0).fit(
        X[:, :10]
    )
    assert (fit.labels_ != truth).sum() == 36
    assert fit.weights_ == pytest.approx([0.3378174, 0.6621826], abs=1e-4)
    assert fit.bandwidths_[0, [0, 3, 9]] == pytest.approx([0.770504928, 68.438967, 0.001590111])


@pytest.mark.parametrize("seed", range(12))
def test_npmsl_never_rises(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_t(1 + seed % 3, (150, 1 + seed % 4)) + 3 * rng.integers(3, size=(150, 1))
    rule = ["silverman", "pooled", 0.05][seed // 4]
    fit = NPMSL(2 + seed % 3, init="random", bandwidth=rule, max_iter=60, tol=0, random_state=seed)
    losses = fit.fit(X).objective_history_
    assert np.diff(losses).max() < 1e-12 and losses[-1] < losses[0]


def test_score_is_a_density_and_sample_draws_from_it(model):
    model.fit(two_groups()[0])
    axis = np.linspace(-22, 48, 281)
    nodes = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    mass = np.exp(model.score_samples(nodes)) * 0.25**2
    assert mass.sum() == pytest.approx(1, abs=5e-3)
    rows, labels = model.sample(20_000)
    for cut in (3, 5, 24):
        below = (nodes < cut + 0.125).all(axis=1)
        assert (rows < cut + 0.125).all(axis=1).mean() == pytest.approx(mass @ below, abs=0.012)
    assert (model.predict(rows) == labels).mean() > 0.99


def test_scores_stay_finite_and_fall_far_from_the_data(model):
    X = two_groups()[0]
    far = np.array([1e3, 1e6, 1e12, 1e50, 1e300])[:, None] * [1, -1]
    scores = model.fit(X).score_samples(np.r_[X[:5], far])
    assert np.isfinite(scores).all() and (np.diff(scores[4:]) < 0).all()
    assert scores[:5] == pytest.approx(model.score_samples(X[:5]))
    assert model.predict_proba(far).sum(axis=1) == pytest.approx(1)


def test_units_and_origin_do_not_matter(model):
    X = np.random.default_rng(1).normal(size=(200, 2)) + two_groups()[1][:, None] * 3
    posteriors, scores = model.fit(X).predict_proba(X), model.score_samples(X)
    Y = X * [1e-20, 1e5] + [0, 1.7e12]
    assert model.fit(Y).predict_proba(Y) == pytest.approx(posteriors, abs=1e-4)
    assert model.score_samples(Y) == pytest.approx(scores - np.log(1e-15), abs=1e-4)


@pytest.mark.parametrize(
    "kind", ["wild value", "repeated row", "round-off", "mostly zeros", "ratings", "narrow"]
)
def test_untidy_data(model, kind):
    X, truth = two_groups()
    rng = np.random.default_rng(2)
    if kind == "wild value":
        X[0, 0] = 999999
    elif kind == "repeated row":
        X[truth == 0] = X[3]
    elif kind == "round-off":
        X[truth == 0] = rng.choice([0.3, 0.1 + 0.2], (80, 2))
    elif kind == "narrow":
        X[truth == 0] /= 1000
    else:
        extra = rng.exponential(size=200) if kind == "mostly zeros" else rng.choice([-1, 1], 200)
        X = np.c_[X, extra * (rng.random(200) < 0.15)]
    assert adjusted_rand_score(truth, model.fit_predict(X)) > 0.95
    assert np.isfinite(model.score_samples(X)).all()


def test_a_fit_repeats_and_outlives_its_rows(model):
    X, truth = two_groups()
    rows = X.copy()
    scores = model.fit(X).score_samples(X)
    model.fit(rows)
    rows[:] = 0
    assert np.array_equal(pickle.loads(pickle.dumps(model)).score_samples(X), scores)
    assert np.array_equal(model.labels_, truth) and len(model.summary()) == 2


def test_only_meaningful_attributes(model):
    model.fit(two_groups()[0])
    assert hasattr(model, "copulas_") == isinstance(model, LevineMazo | LocationScale)
    for name in ("marginals_", "bandwidths_"):
        assert hasattr(model, name) != isinstance(model, ICAMixture)


@pytest.mark.parametrize("family", [*FAMILIES, "factor", "vine"])
@pytest.mark.parametrize("rival", [LevineMazo, LocationScale])
def test_every_family(rival, family):
    fit = rival(2, copula=family, max_iter=2, tol=0, random_state=0).fit(two_groups()[0])
    assert all(
        c.name == family and (c.tau > 0.1) != (family == "independence") for c in fit.copulas_
    )


@pytest.mark.parametrize("scale", [True, False])
def test_location_scale_shares_one_shape(scale):
    X, truth = two_groups()
    X[truth == 1] *= 2
    fit = LocationScale(2, scale=scale, random_state=0).fit(X)
    q = np.linspace(0, 1, 20_001)[1::2]
    first, second = (marginals[0].ppf(q) for marginals in fit.marginals_)
    assert stats.zscore(first) == pytest.approx(stats.zscore(second))
    assert second.mean() == pytest.approx(X[truth == 1, 0].mean(), abs=0.01)
    if scale:
        assert second.std() == pytest.approx(X[truth == 1, 0].std(), rel=2e-3)
    else:
        assert second.std() == pytest.approx(first.std()) and abs(stats.skew(first)) < 1e-3


def test_ica_recovers_the_sources():
    mixing = np.array([[2, 1], [1, 1]])
    X = np.random.default_rng(3).random((2000, 2)) @ mixing.T
    sources = ICAMixture(random_state=0).fit(X).sample(2000)[0] @ np.linalg.inv(mixing).T
    assert (stats.kurtosis(sources) < -1).all()  # -1.2 for a uniform, 0 for a normal


def test_blocks_by_name_and_in_bounded_memory():
    X = two_groups(n=3000)[0]
    tracemalloc.start()
    fit = NPEM(blocks=[["b", "a"]], max_iter=0).fit(pd.DataFrame(X, columns=["a", "b"]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2  # an eighth of the matrix of all pairs
    by_position = NPEM(blocks=[[0, 1]], max_iter=0).fit(X)
    assert fit.objective_history_ == pytest.approx(by_position.objective_history_)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (NPEM(bandwidth="scott"), "'silverman', 'pooled'"),
        (NPMSL(bandwidth=0), "positive number"),
        (NPMSL(bandwidth=1e-30), "above round-off"),
        (NPMSL(bandwidth=np.inf), "positive number"),
        (LevineMazo(bandwidth=[1, 2]), r"shape \(3,\)"),
        (LocationScale(bandwidth=1.5), "below 1"),
        (LevineMazo(copula="joe"), "Unknown copula"),
        (LocationScale(copula="fgm"), "exactly 2 columns"),
        (NPEM(blocks=[[0, 1], [1, 2]]), "no column twice"),
        (NPEM(blocks=[[1, 3]]), "from 0"),
        (NPEM(blocks=[1, 1, 2]), "lists of column"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(np.random.default_rng(0).normal(size=(50, 3)))


@pytest.mark.parametrize("scale", [True, False])
def test_a_column_that_is_constant_in_each_cluster_keeps_a_bandwidth(scale):
    labels = np.arange(96) % 3
    X = np.c_[np.random.default_rng(0).normal(4 * labels), labels == 1]
    model = LocationScale(3, scale=scale, init=labels, max_iter=3, tol=0, random_state=0).fit(X)
    assert np.isfinite(model.score_samples(X)).all()
    assert np.mean(model.labels_ == labels) > 0.9
