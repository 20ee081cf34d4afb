"""The factor family: its scores are Student's, its work is linear, and it takes wide tables."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from copmix import CopulaMixture, load, save, select_components
from copmix.cli import main
from copmix.copulas import Factor, Gaussian, Student
from copmix.model.dependence import Elliptical
from copmix.model.factors import Factors
from copmix.model.moments import Scores, exact


def wide(n, d, seed=0):
    """Two skewed clusters, with one factor and with three."""
    rng, labels = np.random.default_rng(seed), np.arange(n) % 2
    z = rng.normal(size=(n, d))
    for j, q in enumerate([1, 3]):
        z[labels == j] += rng.normal(size=(n // 2, q)) @ rng.normal(size=(q, d))
    return np.exp((z + np.outer(labels, 1.5 * rng.normal(size=d))) / 4), labels


@pytest.fixture(scope="module")
def fitted():
    X, labels = wide(100, 120)
    holed = np.where(np.random.default_rng(1).random(X.shape) < 0.1, np.nan, X)
    return CopulaMixture(2, copula="factor", n_init=2, random_state=0).fit(holed), holed, X, labels


@pytest.mark.parametrize("q", range(4))
def test_the_scores_are_students_with_that_matrix(q):
    rng = np.random.default_rng(q)
    loadings = rng.normal(size=(7, q))
    uniquenesses = rng.uniform(0.1, 1, 7)
    scatter = loadings @ loadings.T + np.diag(uniquenesses)
    ours = Factors(loadings, uniquenesses, np.array(5.0))
    dense = Elliptical(scatter, ours.df, scatter)
    z = rng.normal(size=(7, 50))
    weights = np.ones(50)
    assert ours.log_density(exact(z)) == pytest.approx(
        stats.multivariate_t(shape=scatter, df=5).logpdf(z.T)
    )
    holed = exact(np.where(rng.random(z.shape) < 0.4, np.nan, z))
    holed.z[2] = holed.z[:, 0] = np.nan
    assert ours.log_density(holed) == pytest.approx(dense.log_density(holed))
    a, b = (dependence.derivatives(holed, weights) for dependence in (ours, dense))
    assert a.student_weights * a.gradient == pytest.approx(b.student_weights * b.gradient)
    assert ours.conditional(holed, 2).cdf(0.7) == pytest.approx(
        dense.conditional(holed, 2).cdf(0.7)
    )
    hessian = dense.precision + 0.1 * np.diag(1 / uniquenesses)
    assert hessian @ a.solve(z[:, 0], 0.1) == pytest.approx(z[:, 0])
    assert ours.copula.corr == pytest.approx(dense.copula.corr)


def test_a_step_makes_nothing_as_large_as_a_correlation_matrix():
    z = stats.zscore(wide(20, 1500)[0]).T
    scores = Scores(z, np.full_like(z, 0.01))
    weights = np.ones(20)
    tracemalloc.start()
    factors = Factors.uncorrelated(1500).with_structure(z, weights).update(scores, weights)
    factors.derivatives(scores, weights).solve(z[:, 0], 0.01)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert factors.loadings.size and peak < 8 * 1500**2 / 5


def test_more_columns_than_rows_with_gaps(fitted):
    model, _, _, labels = fitted
    assert adjusted_rand_score(labels, model.labels_) == 1
    assert [model.copulas_[j].loadings.shape[1] for j in model.labels_[:2]] == [1, 3]
    assert (np.diff(model.objective_history_) < 0).all()


@pytest.mark.parametrize("n", [10, 20])
def test_a_few_rows_of_many_columns_stay_inside_their_marginals(n):
    rng = np.random.default_rng(n)
    X = rng.normal(size=(n, 2)) @ rng.normal(size=(2, 300)) + rng.normal(size=(n, 300))
    model = CopulaMixture(1, copula="factor", init=np.zeros(n, int), tol=0, max_iter=40).fit(X)
    u = np.array([law.cdf(x) for law, x in zip(model.marginals_[0], X.T)])
    assert np.abs(u.mean(axis=1) - 0.5).mean() < 0.05
    assert np.mean((u < 0.05) | (u > 0.95)) == pytest.approx(0.1, abs=0.04)
    assert (np.diff(model.objective_history_) <= 0).all()


def test_the_factors_fill_gaps_better_than_the_clusters_alone(fitted):
    model, holed, X, labels = fitted
    holed = np.where(np.arange(120) < 12, holed, X)
    medians = pd.DataFrame(holed).groupby(labels).transform("median").to_numpy()
    ours, plain = (np.abs(Y - X)[np.isnan(holed)].mean() for Y in (model.impute(holed), medians))
    assert ours < 0.8 * plain


def test_a_wide_model_is_saved_whole(fitted, tmp_path):
    model, holed, *_ = fitted
    save(model, tmp_path / "model")
    assert np.array_equal(load(tmp_path / "model").score_samples(holed), model.score_samples(holed))


def test_the_number_of_clusters_is_chosen_beside_a_category():
    X, labels = wide(200, 14)
    table = pd.DataFrame(X).add_prefix("x").assign(kind=np.where(labels, "a", "b"))
    estimator = CopulaMixture(copula="factor", n_init=2)
    found = select_components(table, [1, 2, 3], estimator=estimator, cv=0, random_state=0)
    assert adjusted_rand_score(labels, found.best_model.labels_) == 1


def test_a_wide_table_points_to_the_factor_family(tmp_path, capsys):
    X, _ = wide(102, 100)
    with pytest.warns(UserWarning, match="100 columns.*copula 'factor'"):
        CopulaMixture(max_iter=0).fit(X)
    with pytest.raises(ValueError, match="more rows than columns.*copula 'factor'"):
        CopulaMixture().fit(X[:50])
    pd.DataFrame(X[:12, :15]).add_prefix("x").to_csv(tmp_path / "in.csv", index=False)
    command = ["fit", str(tmp_path / "in.csv"), "-m", "1", "-o", str(tmp_path / "out.csv")]
    assert main(command) == 1 and "copula 'factor'" in capsys.readouterr().err
    assert main([*command, "--copula", "factor"]) == 0


@pytest.mark.parametrize(("family", "d"), [(Gaussian, 3), (Student, 3), (Factor, 30)])
def test_a_subclass_keeps_what_it_adds_and_the_traits_of_its_family(family, d):
    class Described(family):
        def describe(self):
            return f"{self.dim} columns"

    X = np.random.default_rng(0).normal(size=(20, d))
    assert CopulaMixture(copula=Described()).fit(X).copulas_[0].describe() == f"{d} columns"
