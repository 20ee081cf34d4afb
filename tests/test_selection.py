"""Choosing the number of clusters, on good input and bad."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from copmix import CopulaMixture, MMCopulaMixture, plots, select_components

rng = np.random.default_rng(0)
GROUPS = np.arange(120) % 2
X = pd.DataFrame(rng.normal(size=(120, 3)) + 7 * GROUPS[:, None], columns=["c", "$a_$", "b"])
QUICK = CopulaMixture(2, init="kmeans", n_init=1, random_state=0)


def test_a_failed_candidate_is_reported_and_the_search_goes_on():
    found = select_components(X, [500, 2, 1], estimator=QUICK)
    assert found.n_components == found.best_model.n_components == 2
    assert found.table.note[500].startswith("Failed: Too few rows")
    assert found.table.loc[500].drop("note").isna().all()
    assert found.table.bic[2] == pytest.approx(found.best_model.bic(X))
    assert list(found.best_model.feature_names_in_) == list(X)


def test_held_out_rows_are_really_held_out():
    found = select_components(X[:12], [1], estimator=QUICK, cv=12)
    fits = (CopulaMixture().fit(X[:12].drop(i)).score(X[i : i + 1]) for i in range(12))
    assert found.table.held_out[1] == pytest.approx(np.mean(list(fits)))


def test_an_estimator_without_bic_is_judged_on_held_out_rows():
    found = select_components(X[["c"]], [1, 2], estimator=MMCopulaMixture(), random_state=0)
    assert list(found.choices) == [found.criterion] == ["held_out"]
    assert plots.plot_selection(found, ax=Figure().subplots()).get_xlabel() == "clusters"


@pytest.mark.parametrize(
    "options, message",
    [
        ({"candidates": 3}, "candidates"),
        ({"candidates": [0, 1]}, "candidates"),
        ({"candidates": [500]}, "No candidate.*Too few rows"),
        ({"cv": 1}, "cv"),
        ({"criterion": "aic"}, "criterion"),
        ({"criterion": "held_out", "cv": 0}, "criterion"),
        ({"X": X.assign(b=1.0)}, "'b' is constant"),
        ({"estimator": CopulaMixture(init=GROUPS)}, "init"),
    ],
)
def test_bad_searches(options, message):
    with pytest.raises(ValueError, match=message):
        select_components(**{"X": X} | options)


def test_whole_weights_are_repeats_of_the_rows():
    weights = np.arange(120) % 3
    weighted = select_components(X, [1, 2], estimator=QUICK, cv=0, sample_weight=weights)
    repeated = select_components(X.loc[X.index.repeat(weights)], [1, 2], estimator=QUICK, cv=0)
    criteria = ["bic", "icl", "n_parameters"]
    np.testing.assert_allclose(weighted.table[criteria], repeated.table[criteria], rtol=1e-3)
    assert "ICL chooses 2" in weighted.verdict
