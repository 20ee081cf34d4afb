"""What the plots choose to show, and that it can be read."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import copmix
from copmix import CopulaMixture, plots
from copmix.rivals import ICAMixture

rng = np.random.default_rng(0)
GROUPS = np.arange(300) % 2
INCOME = rng.lognormal(3 + 3 * GROUPS, 1)
X = pd.DataFrame(rng.normal(size=(300, 3)), columns=["noise", "hum", "hiss"]).assign(
    ward=np.where(rng.random(300) < 0.1 + 0.8 * GROUPS, "in", "out"),
    income=INCOME,
    tax=INCOME**0.8 * rng.lognormal(0, 0.05, 300),
    debt=rng.lognormal(1 + 3 * GROUPS, 1) * (rng.random(300) < 0.8),
    age=rng.normal(40 + 15 * GROUPS, 8),
)
X = X.mask(rng.random(X.shape) < 0.03)


def fit(rows):
    return CopulaMixture(2, init=GROUPS, max_iter=5, tol=0).fit(rows)


@pytest.fixture(scope="module")
def model():
    return fit(X)


def panels(plot, *args, **options):
    ax = plot(*args, **options, ax=Figure().subplots())
    return ax.figure.axes[1:] or [ax]


def test_relevant_columns_without_copies_each_on_its_own_scale(model):
    shown = {ax.get_xlabel(): ax for ax in panels(plots.plot_marginals, model, X)}
    scales = {name.replace("tax", "income"): ax.get_xscale() for name, ax in shown.items()}
    assert scales == {"ward": "linear", "income": "log", "debt": "symlog", "age": "linear"}
    assert [text.get_text() for text in shown["ward"].get_xticklabels()] == ["in", "out"]
    shares = pd.crosstab(model.labels_, X.ward, normalize=True).to_numpy().ravel()
    np.testing.assert_allclose([bar.get_height() for bar in shown["ward"].patches], shares)
    dashes = [line[0, 1] for lines in shown["ward"].collections for line in lines.get_segments()]
    np.testing.assert_allclose(dashes, shares, atol=0.02)


def test_areas_and_contours_on_a_log_axis_are_shares_of_the_rows(model):
    (ax,) = panels(plots.plot_marginals, model, X, columns=["income"])
    for line, bars in zip(ax.lines, ax.patches, strict=True):
        x, y = line.get_data()
        heights, edges, _ = bars.get_data()
        assert np.trapezoid(y, np.log(x)) == pytest.approx(0.5, abs=0.05)
        assert heights @ np.diff(np.log(edges)) == pytest.approx(0.5, abs=0.05)
    (ax,) = panels(plots.plot_clusters, model, X, columns=["age", "income"])
    own = X.loc[GROUPS == 0, ["age", "income"]].dropna()
    outer, inner = (path.contains_points(own).mean() for path in ax.collections[1].get_paths())
    assert outer == pytest.approx(0.9, abs=0.06) and inner == pytest.approx(0.5, abs=0.1)


def test_the_copula_is_that_of_the_named_pair_beside_a_nominal_column(model):
    first, _ = panels(plots.plot_copulas, model, X, columns=["income", "tax"], names={0: "poor"})
    assert first.get_title().startswith("poor\n") and float(first.get_title().split()[-1]) > 0.8
    for names in ["one"], "ab", {2: "third"}:
        with pytest.raises(ValueError, match="each of the 2 clusters"):
            panels(plots.plot_clusters, model, X, names=names)


def test_profiles_are_standardised_means_and_shares(model):
    rows = X.assign(debt=X.debt.where(X.debt > 3, 0))
    scores, shares = panels(plots.plot_profiles, model, rows, columns=["age", "debt", "ward"])
    assert [text.get_text() for text in shares.get_xticklabels()] == ["debt > 0", "ward = out"]
    standard = (X.age - X.age.mean()) / X.age.std()
    for j, own in rows.groupby(GROUPS):
        assert scores.lines[j].get_ydata()[0] == pytest.approx(standard[own.index].mean(), abs=0.05)
        expected = [np.mean(own.debt > 0), np.mean(own.ward.dropna() == "out")]
        assert shares.lines[j].get_ydata() == pytest.approx(expected, abs=0.04)


def test_the_shares_drawn_are_those_of_the_summary():
    own = np.random.default_rng(1)
    mark = 1 + own.binomial(3, 0.4 + 0.2 * GROUPS)
    rows = X[["ward", "age"]].assign(mark=mark)
    model = fit(rows)
    _, items, ratings = panels(plots.plot_profiles, model, rows)
    summary = model.summary()
    np.testing.assert_allclose([line.get_ydata()[0] for line in items.lines], summary["ward = out"])
    heights = [bar.get_height() for bar in ratings.patches]
    np.testing.assert_allclose(heights, summary.filter(like="mark =").to_numpy().ravel())


@pytest.mark.parametrize("n", [30, 300])
def test_one_wild_value_flattens_nothing(model, n):
    clean = X[:n]
    wild = clean.assign(age=clean.age.mask(clean.index == 5, 4e4))
    before, after = (
        panels(plots.plot_profiles, model, rows, columns=["age"])[0].lines[0].get_ydata()
        for rows in (clean, wild)
    )
    assert before < -0.5 and after == pytest.approx(before, abs=0.1)
    (ax,) = panels(plots.plot_marginals, model, wild, columns=["age"])
    assert ax.get_xscale() == "linear" and ax.get_xlim()[1] < 100


def test_a_skewed_count_has_plain_ticks_and_bars_as_tall_as_its_curve():
    rows = np.random.default_rng(0).negative_binomial(0.5, 0.08, (2000, 1)).clip(max=60)
    (ax,) = panels(plots.plot_marginals, CopulaMixture().fit(rows), rows)
    assert ax.get_xscale() == "symlog"
    assert [text.get_text() for text in ax.get_xticklabels()][:4] == ["0", "2", "5", "10"]
    assert ax.patches[0].get_data().values.max() < 1.3 * ax.lines[0].get_ydata().max()


def test_categories_alone():
    rows = X[["ward"]].assign(old=X.age > 48)
    model = fit(rows)
    assert [
        *plots.drawings(model, rows, None, None)
    ] == "profiles clusters marginals objective".split()
    (ax,) = panels(plots.plot_clusters, model, rows, names=["young", "old"])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["young", "old"]
    with pytest.raises(ValueError, match="not nominal"):
        panels(plots.plot_copulas, model, rows)


@pytest.mark.parametrize("name", ["copula_v1", "mm_v1", "rival"])
def test_older_models_and_rivals(name):
    if name == "rival":
        rows = X[["income", "age"]].dropna()
        model = ICAMixture(2, max_iter=2, tol=0, random_state=0).fit(rows)
    else:
        model = copmix.load(Path(__file__).parent / "data" / f"{name}.copmix")
        rows = pd.DataFrame(model.sample(100, random_state=0)[0], columns=model.feature_names_in_)
    for plot, _ in plots.drawings(model, rows, None, None).values():
        assert all(ax.has_data() for ax in panels(plot))


@pytest.mark.parametrize(
    "plot", [plots.plot_profiles, plots.plot_clusters, plots.plot_marginals, plots.plot_copulas]
)
def test_long_labels_stay_inside_the_figure(plot):
    rows = X[["income", "age", "ward"]].replace({"in": "$in^$ the hospital for a night or more"})
    rows = rows.add_prefix("Mean_over_the_last_twelve_months_in_$_or_in_^$_of_")
    figure = plot(fit(rows), rows, names=["a rather long name for a cluster"] * 2).figure
    plots.plt.close(figure)
    figure.draw_without_rendering()
    for ax in figure.axes[1:]:
        title = ax.get_title() and ax.title
        below = [ax.xaxis.label] if ax.get_xlabel() else ax.get_xticklabels()
        for text in filter(None, [*below, ax.yaxis.label, title, ax.get_legend()]):
            assert all(figure.bbox.contains(*xy) for xy in text.get_window_extent().corners())


def test_weights_in_the_profiles_are_repeats(model):
    weights, columns = np.where(X.ward == "in", 9, X.index % 2), ["age", "ward"]
    weighted = panels(plots.plot_profiles, model, X, columns=columns, sample_weight=weights)
    repeated = panels(plots.plot_profiles, model, X.loc[X.index.repeat(weights)], columns=columns)
    heights = [[line.get_ydata() for line in ax.lines] for ax in [*weighted, *repeated]]
    np.testing.assert_allclose(heights[:2], heights[2:])
