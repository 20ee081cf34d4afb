"""The bootstrap and the plots, on good input and bad."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure
from scipy import stats

from copmix import CopulaMixture, MMCopulaMixture, bootstrap, load, plots, save
from copmix.base import mixture_of
from copmix.rivals import NPEM, ICAMixture

pytestmark = pytest.mark.filterwarnings("ignore:.*resamples are too few")
rng = np.random.default_rng(0)
GROUPS = np.arange(120) % 2
X = pd.DataFrame(rng.normal(size=(120, 3)) + 7 * GROUPS[:, None], columns=["c", "$a_$", "b"])
QUICK = CopulaMixture(2, init="kmeans", n_init=1, tol=0.01, random_state=0)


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


@pytest.mark.parametrize("scale", [1, 0.37])
def test_weights_are_remembered_in_a_file_and_follow_their_rows(scale, tmp_path):
    weights = scale * (1 + 2 * GROUPS)
    save(
        CopulaMixture(2, init=GROUPS, max_iter=0).fit(X, sample_weight=weights), tmp_path / "model"
    )
    model = load(tmp_path / "model")
    assert bootstrap(model, X, 4, random_state=0).draws[1, "weight"].between(0.6, 0.9).all()
    even = bootstrap(model, X, 4, random_state=0, sample_weight=np.ones(120))
    assert even.draws[1, "weight"].between(0.35, 0.65).all()


@pytest.mark.parametrize("weight, rows", [(100, 12_000), (100.5, 120)])
def test_only_whole_weights_count_as_repeats(weight, rows):
    binned = X[["c"]].round()
    weights = np.full(120, weight)
    weights = weights + GROUPS * (weight % 1 > 0)  # unequal whole ones would be refused as unclear
    model = CopulaMixture(2, init=GROUPS, max_iter=0).fit(binned, sample_weight=weights)
    spread = bootstrap(model, binned, 20, random_state=0).draws[0, "weight"].std()
    assert spread == pytest.approx(np.sqrt(0.25 / rows), rel=0.4)


def test_known_labels_are_remembered():
    known = (X.c > 7).to_numpy(int)  # they cut one of the groups in two
    model = CopulaMixture(2, n_init=1, random_state=0).fit(X, known_labels=known)
    assert bootstrap(model, X, 4).draws[1, "weight"].between(0.1, 0.37).all()


def test_a_median_counts_the_tail_under_the_next_cluster():
    grid = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    rows, known = np.r_[grid, grid + 1][:, None], np.repeat([0, 1], 500)
    model = CopulaMixture(2, n_init=1, random_state=0).fit(rows, known_labels=known)
    medians = bootstrap(model, rows, 2).intervals.xs("median(x0)", level="quantity")
    np.testing.assert_allclose(medians.estimate, [0, 1], atol=0.03)
    np.testing.assert_allclose(model.summary()["x0 median"], [0, 1], atol=0.03)


def test_a_row_does_not_vouch_for_itself():
    rows = np.random.default_rng(1).normal(size=(60, 8))
    known = GROUPS[:60]  # labels that the columns cannot foretell
    model = CopulaMixture(2, init=known, max_iter=0).fit(rows, known_labels=known)
    probabilities = bootstrap(model, rows, 15, random_state=0).probabilities
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    own = np.arange(60), known
    fitted = mixture_of(model).posteriors(rows)
    assert probabilities[own].mean() < 0.55 and fitted[own].mean() > 0.65
    assert (probabilities > 0.367 * fitted).all()


def mixed_table():
    table = pd.DataFrame({"site": np.array(["north", "south"])[GROUPS], "c": X.c, "b": X.b})
    table["grade"] = pd.Categorical(rng.choice(["low", "mid"], 120), ["low", "mid", "top"], True)
    table["visits"], table["code"] = rng.poisson(2 + 6 * GROUPS), rng.choice([10, 20, 70], 120)
    table.loc[0, ["site", "grade"]] = "rare", "top"
    table.loc[1:5, ["site", "c"]] = None
    return table


@pytest.mark.parametrize("weights", [None, rng.uniform(1, 2, 120)])
def test_columns_of_every_kind(weights):
    table, kinds = mixed_table(), {"visits": "count", "code": "nominal"}
    model = CopulaMixture(
        2, kinds=kinds, bounds={"b": (-9, 20)}, init=GROUPS, tol=0.1, random_state=0
    )
    model.fit(table, sample_weight=weights)
    with warnings.catch_warnings(action="error"):  # a level that is left out is not "unseen"
        result = bootstrap(model, table, 5, level=0.6)
    found = result.intervals.loc[1]
    assert found.notna().all(axis=None) and (result.stability == 1).all()
    assert list(found.filter(like="median", axis=0).index.str[7:-1]) == ["c", "b", "visits"]
    assert list(result.bands.index.unique("column")) == ["c", "b", "visits"]
    assert found.estimate["tau(c, visits)"] == model.copulas_[1].margin([0, 3]).tau
    assert found.estimate["median(c)"] == model.summary()["c median"][1]
    assert 6 < found.low["median(c)"] < found.high["median(c)"] < 8


def test_a_table_of_categories_alone():
    flips = np.random.default_rng(0).random((120, 4)) < 0.1
    table = pd.DataFrame(np.where(flips ^ (GROUPS[:, None] == 1), "yes", "no"))
    result = bootstrap(CopulaMixture(2, n_init=1, random_state=0).fit(table), table, 3)
    assert (
        list(result.intervals.loc[0].index[:2]) == ["weight", "share(x0=no)"] and result.bands.empty
    )
    assert result.stability.mean() > 0.9


def test_polars_gives_what_pandas_does():
    table = X.assign(site=np.array(["north", "south"])[GROUPS])
    model = CopulaMixture(2, bounds={"b": (-9, 20)}, init=GROUPS, tol=0.1, random_state=0).fit(
        table
    )
    other = bootstrap(model, pl.DataFrame(table.to_dict("list")), 2)
    pd.testing.assert_frame_equal(other.intervals, bootstrap(model, table, 2).intervals)


@pytest.mark.parametrize("name", ["arguments", "mm"])
def test_a_model_from_the_first_format(name):
    model = load(Path(__file__).parent / f"data/format1/{name}.copmix")
    rows = pd.DataFrame(model.sample(100, random_state=0)[0], columns=model.feature_names_in_)
    model.labels_ = model.predict(rows)  # the file does not hold the rows of the fit
    result = bootstrap(model, rows, 2, random_state=0)
    assert result.intervals.notna().all(axis=None) and result.stability.mean() > 0.8


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_other_backends_give_the_serial_result_and_leave_warnings_alone(model, backend):
    serial = bootstrap(model, X, 4)
    with pytest.warns(UserWarning, match="later"):
        filters = list(warnings.filters)
        with parallel_config(backend=backend, n_jobs=2):
            result = bootstrap(model, X, 4, level=0.5)
        assert warnings.filters == filters
        warnings.warn("later", stacklevel=1)
    pd.testing.assert_frame_equal(result.draws, serial.draws)


def test_too_few_resamples_for_the_level(model):
    with pytest.warns(UserWarning, match="2 resamples are too few for 95%.*at least 39"):
        bootstrap(model, X, 2)
    with warnings.catch_warnings(action="error"):
        bootstrap(model, X, 3, level=0.5)


def test_other_rows_are_refused_and_another_order_only_if_it_matters(model):
    weighted = CopulaMixture(2, n_init=1, tol=0.01, random_state=0).fit(X, sample_weight=1 + GROUPS)
    assert (bootstrap(weighted, X[::-1], 2, sample_weight=2 - GROUPS).stability == 1).all()
    for fitted, rows in (weighted, X[::-1]), (model, X / 7), (CopulaMixture().fit(X), X + 100):
        with pytest.raises(ValueError, match="not the 120 rows"):
            bootstrap(fitted, rows, 2)


@pytest.mark.parametrize("estimator", [MMCopulaMixture, NPEM, ICAMixture])
def test_other_estimators_can_be_resampled_and_drawn(estimator):
    rows = X.to_numpy()[:, :2]
    model = estimator(2, max_iter=2, tol=0, random_state=0).fit(rows)
    result = bootstrap(model, rows, 3)
    assert result.stability.mean() > 0.9 and result.bands.empty != hasattr(model, "marginals_")
    assert plots.plot_clusters(model, rows, ax=Figure().subplots()).get_ylabel() == "x1"


def test_failed_refits_are_counted():
    rows = X[["c", "b"]].assign(b=X.b[:2])  # empty in one resample of seven
    model = CopulaMixture(random_state=0).fit(rows)
    with pytest.warns(UserWarning, match=r"Of 30 refits, [1-9] failed.*empty"):
        assert len(bootstrap(model, rows, 30).draws) < 30


@pytest.mark.parametrize(
    "options, message",
    [
        ({"level": 95}, "level"),
        ({"n_resamples": 1}, "n_resamples"),
        ({"X": X[:50]}, "120 rows"),
        ({"sample_weight": 2}, "sample_weight"),
        ({"sample_weight": -GROUPS}, "negative"),
    ],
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
    with pytest.raises(ValueError, match="no column 'd'"):
        plot(model, X, columns=["d", "c"])


def test_contours_follow_the_order_of_the_columns():
    rows = X[["c", "b"]] + [0, 100]
    model = CopulaMixture().fit(rows)
    ax = plots.plot_clusters(model, rows, columns=["b", "c"], ax=Figure().subplots())
    outer = ax.collections[1].get_paths()[0]
    assert 0.8 < outer.contains_points(rows[["b", "c"]]).mean() <= 1
