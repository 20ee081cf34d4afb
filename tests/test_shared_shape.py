"""With a shared shape, clusters differ only in where they lie and in their categories."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from copmix import CopulaMixture
from copmix.copulas import Clayton, Gaussian

N = 300
GROUP = np.arange(N) % 3
CENTRES = np.array([[0, 0, 0], [6, 0, 6], [0, 6, 6]]) - 10
X = stats.norm.ppf(Clayton(1.5, dim=3).sample(N, 0)) + CENTRES[GROUP]


def shared(m=3, **options):
    return CopulaMixture(m, shared_shape=True, n_init=3, random_state=0, **options)


def untidy():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(X, columns=list("abc"))
    table["town"] = np.where(rng.random(N) < 0.7, np.array(list("xyz"))[GROUP], "w")
    table["grade"] = pd.cut(rng.normal(GROUP), [-99, 0, 1, 2, 99])
    return table.mask(rng.integers(15, size=(N, 1)) == np.arange(5))


@pytest.mark.filterwarnings("ignore:The columns .* have many ties")
@pytest.mark.parametrize("is_untidy", [False, True])
@pytest.mark.parametrize("copula", ["student", "gaussian", "clayton", "factor", "auto"])
def test_the_maps_and_the_dependence_are_equal_and_the_groups_are_found(copula, is_untidy):
    weights = np.random.default_rng(1).uniform(0.5, 2, N) if is_untidy else None
    model = shared(copula=copula).fit(untidy() if is_untidy else X, sample_weight=weights)
    assert adjusted_rand_score(GROUP, model.labels_) > 0.9
    marginals = model.parameters_.marginals
    first, *others = model.copulas_
    u = Gaussian(np.eye(first.dim)).sample(20, 0)
    for j, other in enumerate(others, 1):
        assert other.logpdf(u) == pytest.approx(first.logpdf(u))
        assert marginals.coefficients[j] == pytest.approx(marginals.coefficients[0])
        assert marginals.knots[j] == pytest.approx(marginals.knots[0])
    assert copula != "auto" or first.name == ("student" if is_untidy else "clayton")


def test_normal_groups_give_the_pooled_covariance_and_their_own_means():
    rng = np.random.default_rng(0)
    group = np.arange(3000) % 2
    matrices = np.array([[[2, 0], [0.8, 0.6]], [[2, 0], [0, 1]]])  # only the correlation differs
    rows = np.einsum("iab,ib->ia", matrices[group], rng.normal(size=(3000, 2)))
    rows += np.outer(group, [15, -12])
    model = shared(2, copula="gaussian", init=group).fit(rows)
    drawn, labels = model.sample(40_000)
    pooled = np.mean([np.cov(rows[group == j].T) for j in (0, 1)], axis=0)
    for j in 0, 1:
        assert drawn[labels == j].mean(axis=0) == pytest.approx(rows[group == j].mean(0), abs=0.05)
        assert np.cov(drawn[labels == j].T) == pytest.approx(pooled, abs=0.1)


def test_categories_and_ratings_keep_their_own_probabilities():
    table = untidy()
    drawn, labels = shared(init=GROUP).fit(table).sample(20_000)
    for name in "town", "grade":
        ours = pd.crosstab(labels, drawn[name], normalize="index")
        theirs = pd.crosstab(GROUP, table[name], normalize="index")
        assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), abs=0.08)


@pytest.mark.parametrize("copula", ["student", "gaussian", "frank", "factor", "independence"])
@pytest.mark.filterwarnings("ignore:A cluster ended with no rows")
def test_a_further_cluster_costs_a_weight_a_shift_for_each_column_and_its_categories(copula):
    table = untidy().drop(columns="grade")
    alike = [shared(m, copula=copula, init=np.full((N, m), 1 / m), max_iter=0) for m in (2, 3)]
    two, three = (model.fit(table).n_parameters_ for model in alike)
    assert three - two == pytest.approx(1 + 3 + 3, abs=0.2)


def test_on_normal_groups_the_count_is_near_that_of_a_tied_gaussian_mixture():
    rows = np.random.default_rng(0).normal(size=(N, 3)) + CENTRES[GROUP]
    tied = 2 + 3 * 3 + 6  # weights, means and one covariance matrix
    found = shared(copula="gaussian").fit(rows).n_parameters_
    assert tied - 0.5 < found < tied + 3  # each column may use its S-curve


def test_known_labels_number_the_clusters():
    known = np.where(np.arange(N) < 9, 2 - GROUP, -1)
    assert np.mean(shared().fit_predict(X, known_labels=known) == 2 - GROUP) > 0.97
