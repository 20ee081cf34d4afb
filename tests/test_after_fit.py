"""Corrected outcomes and predictors, the check of a fit, shifted rows, and drawn frames."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression

import copmix
from copmix import CopulaMixture, check_fit, compare_outcomes, fit_table, regress_membership
from copmix.base import mixture_of
from copmix.copulas import Clayton
from copmix.inputs.jobs import CannotFit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
N = 1500
rng = np.random.default_rng(0)
Z = pd.DataFrame({"dose": rng.normal(size=N), "site": rng.choice(["a", "b", "c"], N)})
GROUP = np.argmax(np.outer(Z.dose, [0, 1, -1]) + rng.gumbel(size=(N, 3)), axis=1)
X = pd.DataFrame(rng.normal(2.4 * np.eye(3)[GROUP]), columns=["u", "v", "w"])
Y = pd.DataFrame({"gain": rng.normal(2.0 * GROUP), "ill": rng.random(N) < 0.1 + 0.3 * GROUP})
REPEATS = rng.integers(0, 4, N)


def fit(rows, labels=GROUP, **options):
    return CopulaMixture(labels.max() + 1, init=labels, random_state=0, **options).fit(rows)


def posteriors_of(model, rows):
    return mixture_of(model).posteriors(np.asarray(rows, float))


@pytest.fixture(scope="module")
def model():
    return fit(X)


@pytest.fixture(scope="module")
def apart():
    rows = X + 50 * GROUP[:, None]
    return fit(rows), rows


def test_corrected_intervals_hold_the_truth_that_the_labels_miss(model):
    found = compare_outcomes(model, X, Y.mask(np.random.default_rng(1).random(Y.shape) < 0.1))
    assert list(found.index.unique("column")) == ["gain", "ill=False", "ill=True"]
    for name, truth in ("gain", [0, 2, 4]), ("ill=True", [0.1, 0.4, 0.7]):
        assert all(found.low[name] < truth) and all(found.high[name] > truth)
    assert Y.gain[model.labels_ == 0].mean() > found.high["gain", 0]
    odds = regress_membership(model, X, Z)
    assert list(odds.loc[1].index) == ["intercept", "dose", "site=b", "site=c"]
    dose = odds.xs("dose", level="term")
    assert all(dose.low < [1, -1]) and all(dose.high > [1, -1])


def test_clusters_far_apart_get_the_textbook_answers(apart):
    found = compare_outcomes(*apart, Y.gain).loc["gain"]
    by_group = Y.gain.groupby(GROUP)
    np.testing.assert_allclose(found.estimate, by_group.mean())
    np.testing.assert_allclose(found.std_error, by_group.sem(ddof=0))
    reach = stats.t.ppf(0.975, by_group.size() - 1) * found.std_error
    np.testing.assert_allclose([found.high - reach, found.low + reach], [found.estimate] * 2)
    design = pd.get_dummies(Z, drop_first=True)
    plain = LogisticRegression(C=np.inf, tol=1e-10).fit(design, GROUP)
    beta, odds = np.c_[plain.intercept_, plain.coef_], regress_membership(*apart, Z)
    np.testing.assert_allclose(odds.estimate, (beta[1:] - beta[0]).ravel(), atol=1e-4)
    counts = pd.crosstab(GROUP, Z.site == "a").to_numpy()[:2]  # Woolf's error of a log odds ratio
    row = regress_membership(*apart, Z.site == "a").loc[1, "site=True"]
    assert row.std_error == pytest.approx(np.sqrt(np.sum(1 / counts)))
    assert row.high - row.estimate == pytest.approx(1.96 * row.std_error, 1e-3)
    assert row.p_value == pytest.approx(2 * stats.norm.sf(abs(row.estimate) / row.std_error))


def test_equal_means_are_tested_as_in_scipy_when_clusters_are_far_apart(apart):
    y = np.random.default_rng(1).normal(0.08 * GROUP, 1 + GROUP)
    expected = stats.alexandergovern(*(y[GROUP == j] for j in range(3))).pvalue
    np.testing.assert_allclose(compare_outcomes(*apart, y).p_value, expected, 0.05)
    np.testing.assert_allclose(compare_outcomes(*apart, np.full(N, 5.3)).p_value, 1, atol=0.01)


def test_true_nulls_are_seldom_rejected(model):
    own = np.random.default_rng(1)
    for nulls in own.lognormal(size=(N, 200)), own.random((N, 200)) < 0.004:
        assert np.mean(compare_outcomes(model, X, nulls).p_value < 0.05) <= 0.1
    odds = regress_membership(model, X, own.normal(size=(N, 40))).drop("intercept", level="term")
    assert 0 < np.mean(odds.p_value < 0.05) <= 0.1


def test_another_reference_subtracts_its_log_odds(model):
    first = regress_membership(model, X, Z)
    second = regress_membership(model, X, Z, reference=2)
    assert list(second.index.unique("cluster")) == [0, 1]
    np.testing.assert_allclose(second.estimate[1], first.estimate[1] - first.estimate[2])
    np.testing.assert_allclose(second.p_value[0], first.p_value[2], 1e-5)
    with pytest.raises(ValueError, match="from 0 to 2"):
        regress_membership(model, X, Z, reference=3)


def test_shares_sum_to_one_where_the_correction_overshoots(model):
    grade = np.where(model.labels_ == 1, Z.site, "none")
    found = compare_outcomes(model, X, grade)
    np.testing.assert_allclose(found.estimate.groupby("cluster").sum(), 1)
    assert found.estimate.min() == 0 and found.estimate.between(found.low, found.high).all()


def test_intervals_cover_when_two_groups_form_one_hill():
    held = []
    for seed in range(25):
        own = np.random.default_rng([seed, 1])
        group = own.integers(2, size=300)
        rows = own.normal(size=(300, 3)) + 2 / np.sqrt(3) * group[:, None]
        model = CopulaMixture(2, random_state=0, verbose=-1).fit(rows)
        truth = 2 * np.argsort([rows[model.labels_ == j].mean() for j in range(2)])
        with suppress(CannotFit):
            found = compare_outcomes(model, rows, own.normal(2 * group))
            held += list((found.low <= truth) & (truth <= found.high))
    assert len(held) > 20 and np.mean(held) > 0.85


def test_latent_classes_get_the_standard_errors_of_the_bootstrap():
    own = np.random.default_rng(1)
    chances = np.array([[0.8] * 6, [0.8] * 3 + [0.2] * 3, [0.2] * 6])
    table = pd.DataFrame(own.random((N, 6)) < chances[GROUP])
    y = own.normal(np.array([-1, 1, 0])[GROUP])

    def answers(rows):
        model = fit(table.iloc[rows], GROUP[rows])
        means = compare_outcomes(model, table.iloc[rows], y[rows])
        return pd.concat([means, regress_membership(model, table.iloc[rows], Z.dose.array[rows])])

    found = answers(np.arange(N))
    assert found.low.iloc[1] < 1 < found.high.iloc[1] < 1.6
    scatter = np.std([answers(rows).estimate for rows in own.integers(N, size=(40, N))], axis=0)
    assert (found.std_error / scatter).between(0.75, 1.6).all()


def test_the_error_of_the_fit_widens_the_intervals(model):
    posteriors = posteriors_of(model, X)
    assigned = np.eye(3)[model.labels_]
    v = assigned @ np.linalg.inv(posteriors.T @ assigned / posteriors.sum(axis=0)[:, None])
    mu = Y.gain @ v / v.sum(axis=0)
    known = np.linalg.norm(v * np.subtract.outer(Y.gain.to_numpy(), mu), axis=0) / v.sum(axis=0)
    found = compare_outcomes(model, X, Y.gain)
    np.testing.assert_allclose(found.estimate, mu)
    assert np.all(found.high - found.estimate > 1.1 * 1.96 * known)


@pytest.mark.parametrize("ask", [compare_outcomes, regress_membership, fit_table])
def test_whole_weights_are_repeats_and_of_others_only_ratios_matter(model, ask):
    tables = [X] if ask is fit_table else [X, Z.mask(np.eye(N, 2, dtype=bool))]
    repeated = [table.loc[table.index.repeat(REPEATS)] for table in tables]
    np.testing.assert_allclose(ask(model, *tables, sample_weight=REPEATS), ask(model, *repeated))
    np.testing.assert_allclose(
        ask(model, *tables, sample_weight=np.full(N, 7.5)), ask(model, *tables)
    )


def test_a_survey_weight_is_squared(apart):
    w, own = np.random.default_rng(1).lognormal(size=N), GROUP == 0
    found = compare_outcomes(*apart, Y.gain, sample_weight=w).iloc[0]
    error = np.linalg.norm((w * (Y.gain - found.estimate))[own]) / w[own].sum()
    assert found.std_error == pytest.approx(error)


def test_an_outcome_that_a_cluster_lacks_and_a_level_that_it_never_has(apart):
    found = compare_outcomes(*apart, Y.assign(gain=Y.gain.where(GROUP > 0), ill=GROUP == 1))
    assert found.loc["gain"].isna().sum(axis=1).tolist() == [4, 0, 0]
    assert found.p_value["gain"].max() < 1e-9
    assert found.estimate["ill=True", 0] < 1e-9 < 0.003 < found.high["ill=True", 0] < 0.02


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (Z[:-1], "one for each row"),
        (Z.assign(twice=2 * Z.dose), "follows from the others"),
        (Z.assign(dose=np.nan), "In the 0 rows"),
        (Z.assign(dose=np.inf), "'dose' is infinite"),
        (Z.assign(tell=GROUP == 1), "log odds are infinite"),
    ],
)
def test_bad_predictors(apart, other, message):
    with pytest.raises(ValueError, match=message):
        regress_membership(*apart, other)


@pytest.mark.parametrize(("scale", "origin"), [(1e9, 1e10), (1e-9, 0), (1, 1e9)])
def test_a_predictor_in_any_units_and_from_any_origin(model, scale, origin):
    expected = regress_membership(model, X, Z.dose)[1::2]
    found = regress_membership(model, X, scale * Z.dose + origin)[1::2]
    np.testing.assert_allclose(found * [scale, scale, scale, scale, 1], expected, 1e-4)


@pytest.mark.parametrize("ask", [compare_outcomes, regress_membership])
def test_another_column_in_any_container(model, ask):
    pl = pytest.importorskip("polars")
    pa = pytest.importorskip("pyarrow")
    site = Z.site.astype(pd.CategoricalDtype(["c", "a", "b"], ordered=True))
    series = pl.Series("site", list(site), pl.Enum(["c", "a", "b"]))
    for other in series, series.to_frame(), pa.table(site.to_frame()):
        pd.testing.assert_frame_equal(ask(model, X, other), ask(model, X, site))
    for other in list(Z.dose), Z[["dose"]].to_numpy(), pa.array(Z.dose), pd.Index(Z.dose):
        np.testing.assert_allclose(ask(model, X, other), ask(model, X, Z.dose))


def test_one_cluster_and_too_much_overlap():
    one = fit(X, 0 * GROUP)
    assert compare_outcomes(one, X, Y).estimate["gain", 0] == pytest.approx(Y.gain.mean())
    assert fit_table(one, X)[["entropy", "mean_posterior_0"]].tolist() == pytest.approx([1, 1])
    with pytest.raises(ValueError, match="one cluster"):
        regress_membership(one, X, Z)
    items = pd.DataFrame(
        np.random.default_rng(1).random((N, 5)) < 0.35 + 0.3 * (GROUP[:, None] > 0)
    )
    for ask in compare_outcomes, regress_membership:
        with pytest.raises(CannotFit, match="too vague"):
            ask(fit(items, 1 * (GROUP > 0)), items, Y)


def test_a_cluster_without_rows_is_refused(apart):
    model, rows = apart
    with pytest.raises(CannotFit, match="rows in every cluster"):
        compare_outcomes(model, rows[GROUP > 0], Y[GROUP > 0])


def test_the_fit_table_follows_its_definitions(model):
    table, p = fit_table(model, X), posteriors_of(model, X)
    assert table.bic == pytest.approx(model.bic(X))
    assert table.aic == pytest.approx(2 * model.n_parameters_ - 2 * table.log_likelihood)
    assert table.entropy == pytest.approx(1 - stats.entropy(p, axis=1, base=3).mean())
    assert table.mean_posterior_2 == pytest.approx(p[model.labels_ == 2, 2].mean())


def flags(*args, **options):
    return list(check_fit(*args, **options).query("flag").index)


def test_each_kind_of_misfit_gets_its_own_flag(model):
    checks = check_fit(model, X)
    assert not checks.flag.any()
    assert checks.observed["rank correlation", "u, v"] == pytest.approx(
        stats.spearmanr(X.u, X.v)[0]
    )
    assert checks.observed["25% quantile", "w"] == np.quantile(X.w, 0.25, method="inverted_cdf")
    assert ("95% quantile", "w") in flags(model, X.assign(w=X.w.clip(upper=3)))
    assert ("rank correlation", "u, v") in flags(model, X.assign(u=X.u.to_numpy()[::-1]))
    crashes = stats.norm.ppf(Clayton(2).sample(N, 0))
    assert ("joint low", "x0, x1") in flags(fit(crashes, 0 * GROUP, copula="gaussian"), crashes)
    twins = pd.DataFrame({"a": Y.ill, "b": Y.ill ^ (Z.site == "a")})
    assert ("rank correlation", "a=True, b=True") in flags(fit(twins, 0 * GROUP), twins)


def test_a_category_is_checked_against_every_other_column():
    own = np.random.default_rng(1)
    ward = np.where((Z.site == "c") & (own.random(N) < 0.3), "x", own.choice(["x", "y", "z"], N))
    rows = pd.DataFrame({"years": own.normal(-0.5 * (Z.site == "b")), "site": Z.site, "ward": ward})
    found = {columns for _, columns in flags(fit(rows, 0 * GROUP), rows)}
    assert {"years, site=b", "site=c, ward=x"} <= found
    assert not any("years, ward" in columns for columns in found)


def test_two_rare_levels_in_one_row_raise_no_flag():
    rows = X.assign(a=np.where(X.index == 0, "rare", Z.site), b=X.index < 2)
    assert not flags(fit(rows), rows)


def test_the_last_pair_of_forty_columns_is_checked():
    rows = np.random.default_rng(1).normal(size=(300, 40))
    rows[:, 39] += rows[:, 38]
    model = fit(rows, np.zeros(300, int), copula="independence")
    assert ("rank correlation", "x38, x39") in flags(model, rows)


def test_a_crash_of_all_columns_is_flagged_when_no_pair_shows_it():
    own = np.random.default_rng(1)
    rows = own.normal(size=(N, 4)) + own.normal(size=(N, 1))
    rows[:14] = own.normal(-3, 0.3, (14, 4))
    assert flags(fit(rows, 0 * GROUP, copula="gaussian"), rows) == [("joint low", "x0, x1, x2, x3")]


def test_rounding_and_gaps_raise_no_flag(model):
    rounded = (4 * X).round() / 4
    assert not flags(model, rounded.mask(np.random.default_rng(1).random(X.shape) < 0.3))
    assert not flags(model, X.assign(u=np.nan)) and not flags(model, X[1:2])


def test_a_check_follows_the_weights():
    kept = (GROUP > 0) | (np.arange(N) % 10 == 0)
    rows, weights = X[kept], np.where(GROUP[kept] > 0, 1, 10)
    weighted = CopulaMixture(3, init=GROUP[kept]).fit(rows, sample_weight=weights)
    assert flags(weighted, rows) and not flags(weighted, rows, sample_weight=weights / 3)
    repeated = check_fit(weighted, rows.loc[rows.index.repeat(weights)])
    pd.testing.assert_frame_equal(check_fit(weighted, rows, sample_weight=weights), repeated)


def test_a_shift_names_its_columns_and_no_others():
    own = np.random.default_rng(1)
    rows = X.assign(bill=own.lognormal(size=N) * (own.random(N) < 0.1), ill=Y.ill)
    model = fit(rows)
    check_fit(model, rows[:20])
    check_fit(model, rows.assign(u=rows.u + 0.3, v=np.nan))
    with pytest.warns(UserWarning, match="fit in 'v', 'bill'\\. "):
        check_fit(model, rows.assign(v=100 * rows.v, bill=rows.bill / 1000))
    with pytest.warns(UserWarning, match="fit in 'ill'\\. "):
        check_fit(model, rows.assign(ill=True))


def test_the_rows_of_a_weighted_fit_have_not_shifted(apart):
    rows = apart[1]
    model = CopulaMixture(3, init=GROUP).fit(rows, sample_weight=np.where(GROUP, 1, 9.5))
    check_fit(model, rows)
    with pytest.warns(UserWarning, match="fit in 'u'\\. "):
        check_fit(model, rows.assign(u=rows.u + 1000))


@pytest.mark.parametrize("name", ["copula_v1", "mm_v1"])
def test_older_models_answer_too(name):
    model = copmix.load(Path(__file__).parent / "data" / f"{name}.copmix")
    rows, labels = model.sample(400, random_state=0, as_frame=True)
    assert len(flags(model, rows)) < 2
    with pytest.warns(UserWarning, match="differ plainly"):
        assert len(flags(model, rows + 1)) > 2
    assert fit_table(model, rows).mean_posterior_0 > 0.8
    found = compare_outcomes(model, rows, labels).estimate
    np.testing.assert_allclose(found, range(model.n_components), atol=0.2)
    with pytest.warns(UserWarning, match="differ plainly"):
        check_fit(model, rows / 1000)


@pytest.mark.parametrize("given", [None, {"u": 1}])
def test_a_drawn_frame_has_the_names_and_types_of_the_fit(model, given):
    drawn = model.sample(5, given=given, as_frame=True)[0]
    pd.testing.assert_frame_equal(drawn, pd.DataFrame(model.sample(5, given=given)[0], None, [*X]))
    rows = X.assign(visits=REPEATS, ill=Y.ill, site=Z.site.astype("category"), ward=REPEATS[::-1])
    mixed = fit(rows, kinds={"visits": "count", "ward": "nominal"}, tol=0.1)
    drawn = mixed.sample(5, given=given, as_frame=True)[0]
    assert drawn.dtypes.astype(str).equals(rows.dtypes.astype(str))


def test_means_and_shares_in_the_summary_and_the_bootstrap():
    own = np.random.default_rng(1)
    bill = own.lognormal(size=N) * (own.random(N) < 0.1 + 0.1 * GROUP)
    rows = (X + 50 * GROUP[:, None]).assign(bill=bill, site=Z.site)[:300]
    model = fit(rows, GROUP[:300], tol=0.1)
    summary, by_group = model.summary(), rows.assign(some=rows.bill > 0).groupby(GROUP[:300])
    found = copmix.bootstrap(model, rows, 3, level=0.5).intervals.swaplevel()
    expected = [
        ("bill mean", "mean(bill)", by_group.bill.mean()),
        ("bill > 0", "share(bill>0)", by_group.some.mean()),
        ("site = b", "share(site=b)", by_group.site.agg(lambda x: np.mean(x == "b"))),
    ]
    for column, quantity, truth in expected:
        np.testing.assert_allclose([summary[column], found.estimate[quantity]], [truth] * 2, 1e-6)
        assert all(found.low[quantity] < found.high[quantity])
    assert "u > 0" not in summary


def test_gaps_that_follow_another_column_raise_no_alarm():
    rows = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.85], [0.85, 1]], 600)
    rows[rows[:, 0] > 0, 1] = np.nan
    model = CopulaMixture(random_state=0).fit(rows)
    assert not flags(model, rows)
    assert ("25% quantile", "x1") in flags(model, rows - [0, 0.5])
    with pytest.warns(UserWarning, match="fit in 'x1'"):
        check_fit(model, rows * [1, 1000])


@pytest.mark.parametrize("ask", [compare_outcomes, regress_membership])
def test_an_index_in_another_order_is_refused(model, ask):
    for other, weights in (Z[::-1], None), (Z.dose[::-1], None), (Z, pd.Series(REPEATS)[::-1]):
        with pytest.raises(ValueError, match="another order"):
            ask(model, X, other, sample_weight=weights)
    pd.testing.assert_frame_equal(ask(model, X, Z.set_axis(Z.index + 1)), ask(model, X, Z))


@pytest.mark.parametrize("ordered", [False, True])
def test_the_reference_is_a_categoricals_first_level_that_occurs(model, ordered):
    site = Z.site.astype(pd.CategoricalDtype(["none", "c", "a", "top", "b"], ordered))
    found = regress_membership(model, X, site)
    assert list(found.loc[1].index) == ["intercept", "site=a", "site=b"]
    by_hand = pd.get_dummies(Z.site, dtype=float)[["a", "b"]]
    np.testing.assert_allclose(found, regress_membership(model, X, by_hand))


def test_an_outcome_of_0_and_1_is_a_share(model):
    rare = pd.Series(np.arange(N) < 4, name="rare")
    found = compare_outcomes(model, X, 1 * rare)
    np.testing.assert_allclose(found, compare_outcomes(model, X, rare).loc["rare=True"])
    assert found.low.min() >= 0
