"""Under default settings, crashes, items, copied columns and copied rows give no wrong answer."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from copmix import (
    CopulaMixture,
    MMCopulaMixture,
    bootstrap,
    check_fit,
    compare_outcomes,
    fit_table,
    load,
    regress_membership,
    save,
    select_components,
)
from copmix.inputs.counting import count_rows
from copmix.inputs.links import determined_columns
from copmix.inputs.schema import Schema

QUICK = CopulaMixture(n_init=1, random_state=0)


def two_groups(n=150, shift=3.0, seed=0):
    rng = np.random.default_rng(seed)
    group = rng.integers(2, size=n)
    X = rng.normal(10, 1, (n, 3)) + shift * group[:, None]
    return pd.DataFrame(X, columns=["a", "b", "c"]), group


def fit(X, m=2, **arguments):
    return CopulaMixture(m, n_init=1, random_state=0).fit(X, **arguments)


X, GROUP = two_groups()


@pytest.mark.parametrize("container", ["pandas", "polars"])
def test_the_output_setting_of_scikit_learn_changes_nothing(container):
    pytest.importorskip(container)
    holed = X.assign(a=X.a[5:])

    def answers():
        model = select_components(holed, [1, 2], estimator=QUICK, cv=0).best_model
        return [
            model.predict_proba(holed),
            model.impute(holed),
            compare_outcomes(model, holed, GROUP),
            check_fit(model, holed).observed,
            MMCopulaMixture(2, max_iter=1, tol=0, random_state=0).fit(X[["a"]]).weights_,
        ]

    with config_context(transform_output=container):
        found = answers()
    for ours, usual in zip(found, answers()):
        np.testing.assert_array_equal(ours, usual)


class Fragile(CopulaMixture):
    def fit(self, X, y=None, sample_weight=None):
        if self.n_components > 1 or sample_weight is not None:
            raise ValueError("a bug")
        return super().fit(X)


def test_a_crash_is_raised_from_a_candidate_a_fold_and_a_refit():
    with pytest.raises(ValueError, match="^a bug"):
        select_components(X, [1, 2], estimator=Fragile(), cv=0)
    with pytest.raises(ValueError, match="^a bug"):
        select_components(X, [1], estimator=Fragile(), cv=2)
    with pytest.raises(ValueError, match="^a bug"):
        bootstrap(Fragile().fit(X), X, 2)


def test_only_the_chosen_fit_warns_and_the_models_are_not_left_quiet():
    hasty = CopulaMixture(n_init=1, max_iter=1, tol=1e-15, random_state=0)
    with pytest.warns(ConvergenceWarning, match="still moves") as said:
        found = select_components(X, [1, 2, 3], estimator=hasty, cv=2)
    assert len(said) == 1
    assert found.table.note.str.contains("still moves").all()
    assert [model.verbose for model in found.models.values()] == [0, 0, 0]


def test_a_quiet_fit_keeps_its_warnings_until_the_next_fit():
    model = CopulaMixture(2, n_init=1, max_iter=1, tol=1e-15, verbose=-1, random_state=0)
    with warnings.catch_warnings(action="error"):
        assert "still moves" in str(model.fit(X).warnings_[0])
    assert not model.set_params(tol=1, max_iter=50).fit(X).warnings_


def items(n=400):
    "Nine yes/no items from three classes, each of which tends to say yes to its own three."
    rng = np.random.default_rng(0)
    chances = np.where(np.arange(9) % 3 == rng.integers(3, size=(n, 1)), 0.9, 0.1)
    return pd.DataFrame(rng.random(chances.shape) < chances).add_prefix("q")


ITEMS = items()
SPELLINGS = {
    "0 and 1": ITEMS.astype(int),
    "1 and 2": ITEMS + 1.0,
    "array": ITEMS.to_numpy(float),
    "lists": ITEMS.astype(int).to_numpy().tolist(),
    "objects": ITEMS.astype(int).astype(object),
    "nullable": ITEMS.astype("Int8"),
    "digits": ITEMS.astype(int).astype(str),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_yes_or_no_means_the_same_however_it_is_written(spelling):
    table = SPELLINGS[spelling]
    np.testing.assert_allclose(
        fit(table, 3).predict_proba(table), fit(ITEMS, 3).predict_proba(ITEMS)
    )


def test_items_coded_as_numbers_give_their_three_classes():
    found = select_components(ITEMS.astype(int), range(1, 5), estimator=QUICK, cv=0)
    assert found.n_components == 3


def test_a_declared_kind_or_bound_puts_two_values_in_the_copula():
    table = X.join(ITEMS[["q0", "q1", "q2"]].astype(int))
    model = CopulaMixture(kinds={"q0": "ordinal"}, bounds={"q1": (0, 1)}).fit(table)
    assert model.kinds_[3:] == ["ordinal", "continuous", "nominal"]


def test_draws_keep_booleans_and_integers():
    table = X.assign(member=ITEMS.q0, code=ITEMS.q1 + 1, age=np.arange(len(X)) % 40)
    drawn = fit(table, 1).sample(50)[0]
    pd.testing.assert_series_equal(drawn.dtypes, table.dtypes)
    assert set(drawn.code) == {1, 2}


def test_an_outcome_or_a_predictor_of_0_and_1_keeps_its_one_term():
    model = fit(X)
    other = ITEMS.q0[: len(X)].astype(int)
    assert set(compare_outcomes(model, X, other).index.unique("column")) == {"q0"}
    assert set(regress_membership(model, X, other).index.unique("term")) == {"intercept", "q0"}


def with_copy(kind):
    "The two groups beside a column of noise, and a category that this column determines."
    rng = np.random.default_rng(1)
    age = rng.normal(50, 12, len(X))
    city = rng.integers(12, size=len(X))
    present = np.where(rng.random((2, len(X))) < 0.1, np.nan, 1)
    column, copy = {
        "band": (age, age > 50),
        "band of 0 and 1": (age, (age > 50).astype(int)),
        "bands cut before rounding": (age.round(), pd.Categorical(age // 4)),
        "middle band": (age, np.abs(age - 50) < 8),
        "gaps": (age * present[0], (age > 50) * present[1]),
        "country": (pd.Categorical(city), pd.Categorical(city % 3)),
        "equal": (city > 5, np.where(city > 5, "yes", "no")),
        "ordinal": (pd.Categorical(city // 3, ordered=True), city > 5),
    }[kind]
    return X.assign(column=column, copy=copy)


@pytest.mark.parametrize(
    "kind",
    ["band", "band of 0 and 1", "bands cut before rounding", "middle band", "gaps"]
    + ["country", "equal", "ordinal"],
)
def test_a_determined_category_changes_no_answer(kind):
    table = with_copy(kind)
    without = table.drop(columns="copy")
    with pytest.warns(UserWarning, match=r"'copy' \(by 'column'\)"):
        model = fit(table)
    plain = fit(without)
    assert adjusted_rand_score(GROUP, model.labels_) > 0.9
    whole = table.column.notna()
    table = table[whole]
    without = without[whole]
    np.testing.assert_allclose(model.score_samples(table), plain.score_samples(without))
    np.testing.assert_allclose(fit_table(model, table), fit_table(plain, without))


@pytest.mark.filterwarnings("ignore:A category that", "ignore:.*resamples are too few")
def test_a_determined_category_is_still_described_drawn_and_stored(tmp_path):
    table = X.assign(high=X.a > 11).iloc[:, ::-1].assign(member=ITEMS.q0)
    save(fit(table), tmp_path / "model")
    model = load(tmp_path / "model")
    assert model.determined_ == {0: 3}
    shares = table.high.groupby(model.labels_).mean()
    drawn, sources = model.sample(4000)
    np.testing.assert_allclose(model.summary()["high = True"], shares, atol=0.02)
    np.testing.assert_allclose(drawn.high.groupby(sources).mean(), shares, atol=0.04)
    assert not check_fit(model, table).flag.any()
    assert (0, "share(high=True)") in bootstrap(model, table, 2).intervals.index
    holed = table.assign(b=np.nan)
    np.testing.assert_equal(model.typicality(holed), model.typicality(holed.assign(high=None)))
    assert model.typicality(holed).mean() == pytest.approx(0.5, abs=0.06)


@pytest.mark.filterwarnings("ignore:A category that")
def test_a_determined_category_speaks_for_a_row_that_lacks_its_column():
    model = fit(X.assign(high=X.a > 11.5))
    assert model.determined_ == {3: 0}
    drawn, _ = model.sample(500, given={"high": True})
    assert drawn.b.mean() == pytest.approx(X.b[X.a > 11.5].mean(), abs=0.3)


@pytest.mark.parametrize("n", [6, 12, 25, 60])
def test_chance_determines_no_column_of_a_short_table(n):
    rng = np.random.default_rng(n)
    schema = Schema(["continuous"] * 3 + ["nominal"] * 4, [None] * 7)
    for _ in range(30):
        rows = np.c_[rng.normal(size=(n, 3)), rng.integers([2, 2, 3, 8], size=(n, 4))]
        assert not determined_columns(rows, np.ones(n), schema)


@pytest.mark.parametrize("columns", [["visit"], ["visit", "dose"]])
def test_columns_that_share_no_row_with_the_rest_are_refused_by_name(columns):
    visits = pd.DataFrame(np.random.default_rng(0).normal(size=(80, len(columns))), columns=columns)
    table = pd.concat([X, visits], ignore_index=True).assign(study="one")
    with pytest.raises(ValueError, match=", ".join(map(repr, columns))):
        select_components(table, [1, 2], estimator=QUICK, cv=0)


def test_columns_that_meet_through_a_third_are_fitted():
    table = X.assign(a=X.a[:75], c=X.c[75:])
    assert adjusted_rand_score(GROUP, fit(table).labels_) > 0.7


OUTCOME = pd.Series(np.random.default_rng(2).normal(GROUP))
SURVEY = np.random.default_rng(3).integers(500, 4000, len(X))


def everything(rows, outcome, weights=None):
    found = select_components(rows, [1, 2], estimator=QUICK, cv=2, sample_weight=weights)
    model = found.best_model
    return [
        found.table[["held_out", "held_out_se", "bic", "icl", "separation"]],
        fit_table(model, rows, sample_weight=weights),
        check_fit(model, rows, sample_weight=weights).drop(columns="flag"),
        compare_outcomes(model, rows, outcome, sample_weight=weights),
        regress_membership(model, rows, outcome, sample_weight=weights),
        bootstrap(model, rows, 3, level=0.5).intervals,
        model.bic(rows),
    ]


def test_a_table_stacked_on_itself_gives_the_answers_of_the_table():
    copies = np.tile(np.arange(len(X)), 20)
    stacked = everything(X.to_numpy()[copies], OUTCOME.to_numpy()[copies])
    for ours, once in zip(stacked, everything(X.to_numpy(), OUTCOME.to_numpy())):
        np.testing.assert_allclose(ours, once, rtol=0.01, atol=0.01)


def test_of_whole_survey_weights_only_the_ratios_matter():
    whole = everything(X, OUTCOME, SURVEY)
    for ours, scaled in zip(whole, everything(X, OUTCOME, SURVEY / SURVEY.mean())):
        np.testing.assert_allclose(ours, scaled, rtol=0.01, atol=0.01)


def test_whole_survey_weights_leave_one_cloud_whole():
    cloud, _ = two_groups(shift=0)
    found = select_components(cloud, [1, 2, 3], estimator=QUICK, cv=0, sample_weight=SURVEY)
    assert found.n_components == 1


def size(rows, weights=None):
    d = rows.shape[1]
    return count_rows(rows, weights, Schema(["continuous"] * d, [None] * d)).weights.sum()


@pytest.mark.parametrize("d", [1, 2, 5])
def test_rows_that_can_recur_stay_counts(d):
    rng = np.random.default_rng(d)
    n = 5000
    z = rng.normal(size=(n, d)) + rng.normal(size=(n, 1))
    tables = {
        "ratings": z.round().clip(-2, 2),
        "bins": (3 * z).round(),
        "counts": rng.poisson(np.exp(z)),
        "customers who bought nothing": np.exp(z) * (rng.random((n, 1)) < 0.6),
        "age beside items": np.c_[rng.integers(18, 80, n), z > 0],
    }
    for name, rows in tables.items():
        assert size(rows) == n, name
        assert size(*np.unique(rows, axis=0, return_counts=True)) == n, name


def test_the_one_duplicate_of_iris_changes_next_to_nothing():
    iris = load_iris().data
    assert size(iris) == 150
    assert size(np.tile(iris, (20, 1))) == pytest.approx(150)


def test_copies_of_rounded_rows_are_found_though_most_have_neighbours():
    rows = np.random.default_rng(0).normal(20, 1, (300, 2)).round(1)
    assert size(rows) == 300
    assert size(np.tile(rows, (20, 1))) == pytest.approx(300)


def yes_no_items(n=200):
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=n)
    return pd.DataFrame(rng.random((n, 6)) < np.where(classes[:, None], 0.9, 0.1)).add_prefix("q")


@pytest.mark.parametrize("no, yes", [(False, True), (0, 1), ("N", "Y")])
def test_new_rows_may_write_yes_and_no_in_another_way(no, yes):
    items = yes_no_items()
    words = items.map(lambda cell: "Yes" if cell else "No")
    model = CopulaMixture(2, random_state=0).fit(words)
    respelt = items.map(lambda cell: yes if cell else no)
    np.testing.assert_allclose(model.predict_proba(respelt), model.predict_proba(words))
    with pytest.raises(ValueError, match="'q0' holds none of the levels"):
        model.predict(items.map(lambda cell: "ja" if cell else "nein"))


def test_large_whole_weights_on_recurring_patterns_may_be_survey_weights_or_counts():
    items = yes_no_items()
    weights = np.random.default_rng(1).integers(200, 900, len(items))
    with pytest.raises(ValueError, match="survey weights or counts"):
        CopulaMixture(2).fit(items, sample_weight=weights)
    found = select_components(items, [1, 2, 3], sample_weight=weights / weights.sum())
    assert found.n_components == 2
    counts = items.assign(weight=weights).groupby(list(items), as_index=False).sum()
    CopulaMixture(2).fit(counts.drop(columns="weight"), sample_weight=counts.weight)
