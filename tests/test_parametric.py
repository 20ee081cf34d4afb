"""ParametricCopulaMixture: the maximum of its likelihood, its choice of families, and bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from copmix import select_components
from copmix.copulas import Clayton, Gaussian
from copmix.rivals import ParametricCopulaMixture


def two_groups(n=200):
    labels = np.arange(n) % 2
    return stats.gamma.ppf(Gaussian(0.5).sample(n, 0), 4 + 40 * labels[:, None]), labels


def test_it_ends_at_the_maximum_of_the_whole_likelihood():
    u = Clayton(2).sample(200, 0)
    X = np.c_[stats.gamma(3, scale=2).ppf(u[:, 0]), stats.beta(2, 5).ppf(u[:, 1])]

    def loss(logs):
        a, scale, b, c, theta = np.exp(logs)
        u = np.c_[stats.gamma.cdf(X[:, 0], a, 0, scale), stats.beta.cdf(X[:, 1], b, c)]
        log_f = stats.gamma.logpdf(X[:, 0], a, 0, scale) + stats.beta.logpdf(X[:, 1], b, c)
        return -np.mean(Clayton(theta).logpdf(u) + log_f)

    best = minimize(loss, np.log([3, 2, 2, 5, 2]))
    model = ParametricCopulaMixture(marginals=[stats.gamma, "beta"], copula="clayton", tol=1e-7)
    assert model.fit(X).objective_history_[-1] == pytest.approx(best.fun, abs=1e-5)
    assert model.marginals_[0][0].args[0] == pytest.approx(np.exp(best.x[0]), rel=0.01)
    assert model.bic(X) == pytest.approx(400 * best.fun + 5 * np.log(200), abs=0.01)


def test_each_cluster_chooses_its_own_families():
    u, labels = Gaussian(0.4).sample(1200, 0), np.arange(1200) % 2
    first = np.c_[stats.lognorm(0.9).ppf(u[:, 0]), stats.norm.ppf(u[:, 1])]
    second = np.c_[stats.norm(60, 12).ppf(u[:, 0]), stats.t(2, 40).ppf(u[:, 1])]
    X = np.where(labels[:, None], second, first)
    model = ParametricCopulaMixture(2, init=labels).fit(X)
    names = [[f.dist.name for f in marginals] for marginals in model.marginals_]
    assert names == [["lognorm", "norm"], ["norm", "t"]]
    assert stats.ks_2samp(model.sample(2000, random_state=0)[0][:, 0], X[:, 0]).pvalue > 0.01


@pytest.mark.parametrize("copula", ["gaussian", "student", "frank", "factor", "vine"])
def test_the_likelihood_never_falls(copula):
    X, _ = two_groups()
    settings = {"marginals": "t", "init": "random", "max_iter": 5, "tol": 0, "random_state": 0}
    history = ParametricCopulaMixture(2, copula=copula, **settings).fit(X).objective_history_
    assert (np.diff(history) < 1e-12).all() and history[-1] < history[0]


@pytest.mark.parametrize("kind", ["wild value", "repeated row", "mostly zeros", "tiny units"])
def test_untidy_data(kind):
    X, labels = two_groups()
    if kind == "wild value":
        X[0, 0] = 999999
    elif kind == "repeated row":
        X[labels == 0] = X[0]
    elif kind == "tiny units":
        X *= 1e-12
    else:
        X = np.c_[X, np.arange(200) % 7 == 0]
    model = ParametricCopulaMixture(2, max_iter=3, tol=0, random_state=0).fit(X)
    assert adjusted_rand_score(labels, model.labels_) > 0.95 and np.isfinite(model.score(X))


def test_a_row_beyond_the_edge_has_no_density_but_has_posteriors():
    X, _ = two_groups()
    model = clone(ParametricCopulaMixture(2, marginals=stats.gamma, random_state=0)).fit(X)
    model = pickle.loads(pickle.dumps(model))
    assert model.score_samples([[-1, 3]]) == -np.inf
    assert model.predict_proba([[-1, 3]]).sum() == pytest.approx(1)


def test_its_criteria_choose_the_number_of_clusters():
    estimator = ParametricCopulaMixture(marginals="gamma", tol=1e-2)
    found = select_components(two_groups()[0], [2, 3], estimator=estimator, cv=0, random_state=0)
    assert found.choices == {"separation": 2, "icl": 2, "bic": 2}


@pytest.mark.parametrize(
    ("marginals", "message"),
    [
        ("normal", "continuous family of scipy.stats"),
        (stats.poisson, "continuous family"),
        (stats.gamma(2), "with no parameters"),
        (["norm"], "one for each of 2 columns"),
        ("gamma", "Column 'b' runs from -1 to 3, but the gamma family"),
    ],
)
def test_bad_marginals_are_refused_with_their_cause(marginals, message):
    table = pd.DataFrame({"a": [1, 2, 4, 3], "b": [2, -1, 3, 0]})
    with pytest.raises(ValueError, match=message):
        ParametricCopulaMixture(marginals=marginals).fit(table)


def test_a_family_with_nothing_to_fit_is_refused():
    with pytest.raises(ValueError, match="no shape to fit. Use 'beta'"):
        ParametricCopulaMixture(marginals="uniform").fit(np.random.default_rng(0).random((50, 2)))
