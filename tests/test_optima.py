"""With the default settings, a fit finds the optimum from any seed, and says if it has not."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from copmix import CopulaMixture


def answers(sizes, counts):
    """A row for each person, from the count of each pattern. The last item changes fastest."""
    patterns = [*product(*("abc"[:size] for size in sizes))]
    return pd.DataFrame(np.repeat(patterns, counts, axis=0)).add_prefix("item ")


# The tables and their log-likelihoods are as in Linzer and Lewis's R package poLCA.
TABLES = {
    # Attitudes to surveys in the 1982 General Social Survey; McCutcheon (1987).
    "gss82": answers(
        [3, 2, 2, 3],
        [419, 35, 2, 71, 25, 5, 270, 25, 4, 42, 16, 5, 23, 4, 1, 6, 2, 0]
        + [43, 9, 2, 9, 3, 2, 26, 3, 0, 1, 2, 0, 85, 23, 6, 13, 12, 8],
    ),
    # Answers to four conflicts of role; Stouffer and Toby (1951).
    "values": answers([2] * 4, [20, 2, 9, 2, 6, 1, 4, 1, 38, 7, 24, 6, 25, 6, 23, 42]),
    # Students' admissions of cheating; Dayton (1998).
    "cheating": answers([2] * 4, [207, 46, 7, 5, 13, 4, 1, 2, 10, 3, 1, 2, 11, 4, 1, 2]),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "m", "published"),
    [("gss82", 2, -2783.27), ("gss82", 3, -2754.55), ("values", 2, -504.47)]
    + [("cheating", 2, -440.03)],
)
def test_latent_classes_reach_the_published_optimum(name, m, published, seed):
    """The pseudocounts cost a little, and nothing can pass the maximum."""
    model = CopulaMixture(m, random_state=seed).fit(TABLES[name])
    assert model.converged_
    assert published - 1 < model.score_samples(TABLES[name]).sum() < published + 0.01


def test_counted_patterns_give_the_published_shares():
    counts = TABLES["gss82"].value_counts()
    patterns = counts.index.to_frame(index=False)
    model = CopulaMixture(2, random_state=0).fit(patterns, sample_weight=counts)
    assert model.weights_ == pytest.approx([0.19, 0.81], abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_start_on_the_plateau_is_not_taken_for_the_end(seed):
    """From random posteriors the two classes are alike, and the first steps gain very little."""
    X = TABLES["gss82"]
    start = np.random.default_rng(seed).dirichlet([20, 20], len(X))
    model = CopulaMixture(2, init=start).fit(X)
    assert model.converged_ and model.score_samples(X).sum() > -2783.27 - 1
    with pytest.warns(ConvergenceWarning, match="still moves after 5 steps"):
        assert not model.set_params(max_iter=5).fit(X).converged_


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "d", "few"), [(300, 2, 5), (500, 20, 15), (2000, 5, 6)])
def test_a_few_rows_far_from_the_rest_get_a_cluster(n, d, few, seed):
    X = np.random.default_rng(seed).normal(size=(n, d))
    X[:few] += 8
    X[n // 2 :, 0] -= 6
    labels = CopulaMixture(3, random_state=seed).fit_predict(X)
    assert np.flatnonzero(labels == 0).tolist() == [*range(few)]
