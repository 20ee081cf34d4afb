"""The bootstrap and the plots, on good input and bad."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from copmix import CopulaMixture, MMCopulaMixture, bootstrap, plots
from copmix.rivals import NPEM, ICAMixture

rng = np.random.default_rng(0)
GROUPS = np.arange(120) % 2
X = pd.DataFrame(rng.normal(size=(120, 3)) + 7 * GROUPS[:, None], columns=["c", "$a_$", "b"])
QUICK = CopulaMixture(2, init="kmeans", n_init=1, random_state=0)


@pytest.fixture(scope="module")
def model():
    return QUICK.fit(X)


def test_bootstrap_matches_clusters_of_equal_weight(model):
    before = model.predict_proba(X)
    result = bootstrap(model, X, 12)
    assert (result.stability == 1).all()
    weights = result.draws.xs("weight", axis=1, level="quantity")
    assert weights[0].min() < 0.5 < weights[0].max()  # sorted weights could not do this
    for j in range(2):
        band = result.bands.loc[j, "b"]
        assert (band.low <= band.high).all() and np.trapezoid(band.low, band.index) > 0.5
    assert result.intervals.estimate[1, "tau(c, b)"] == model.copulas_[1].margin([0, 2]).tau
    np.testing.assert_array_equal(model.predict_proba(X), before)
    ax = plots.plot_marginals(model, X, columns=["b"], bootstrap=result, ax=Figure().subplots())
    assert len(ax.lines) == 6


def test_weights_and_starting_labels_follow_their_rows():
    weights = 1 + 2 * GROUPS
    model = CopulaMixture(2, init=GROUPS).fit(X, sample_weight=weights)
    result = bootstrap(model, X, 8, sample_weight=weights, random_state=0)
    assert result.draws[1, "weight"].between(0.6, 0.9).all()


@pytest.mark.parametrize("estimator", [MMCopulaMixture, NPEM, ICAMixture])
def test_other_estimators_can_be_resampled_and_drawn(estimator):
    rows = X.to_numpy()[:, :2]
    model = estimator(2, max_iter=2, tol=0, random_state=0).fit(rows)
    result = bootstrap(model, rows, 3)
    assert result.stability.mean() > 0.9 and result.bands.empty != hasattr(model, "marginals_")
    assert plots.plot_clusters(model, rows, ax=Figure().subplots()).get_ylabel() == "x1"


def test_failed_refits_are_counted():
    rows = X[["c", "b"]].assign(b=np.arange(120) == 0)  # constant in a third of the resamples
    model = CopulaMixture(random_state=0).fit(rows)
    with pytest.warns(UserWarning, match=r"Of 10 refits, [1-9] failed.*constant"):
        assert len(bootstrap(model, rows, 10).draws) < 10


@pytest.mark.parametrize(
    "options, message",
    [({"level": 95}, "level"), ({"n_resamples": 1}, "n_resamples"), ({"X": X[:50]}, "120 rows")],
)
def test_bad_bootstraps(model, options, message):
    with pytest.raises(ValueError, match=message):
        bootstrap(model, **{"X": X} | options)


@pytest.mark.parametrize(
    "plot, panels", [(plots.plot_clusters, 3), (plots.plot_marginals, 3), (plots.plot_copulas, 2)]
)
def test_plots_take_an_ax_and_survive_gaps_and_wild_values(model, plot, panels):
    rows = X.mask(np.eye(120, 3, dtype=bool))
    rows.loc[9, "c"] = 999999
    figure = Figure()
    ax, beside = figure.subplots(2)
    assert plot(model, rows, ax=ax) is ax and len(figure.axes) == 2 + panels
    figure.draw_without_rendering()
    assert not beside.has_data() and not plt.get_fignums()
    for panel in figure.axes[2:]:
        assert panel.get_xlabel().replace("\\", "").removesuffix(", score") in X
        assert max(panel.get_xlim()) < 20
    with pytest.raises(ValueError, match="columns must be"):
        plot(model, X, columns=["d", "c"])


def test_contours_follow_the_order_of_the_columns():
    rows = X[["c", "b"]] + [0, 100]
    model = CopulaMixture().fit(rows)
    ax = plots.plot_clusters(model, rows, columns=["b", "c"], ax=Figure().subplots())
    outer = ax.collections[1].get_paths()[0]
    assert 0.8 < outer.contains_points(rows[["b", "c"]]).mean() <= 1
