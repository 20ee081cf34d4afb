"""Every kind of column, in every container: reading, fitting, drawing and saving."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from copmix import CopulaMixture, MMCopulaMixture, load, save
from copmix.base import mixture_of, read_rows
from copmix.diagnostics import count_errors

N = 400
GROUP = np.arange(N) % 2
OPTIONS = dict(kinds={"visits": "count", 1: "nominal"}, bounds={"share": (None, 100)})


def mixed(seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(N, 5)) + rng.normal(size=(N, 1)) / 2 + 1.5 * GROUP[:, None]
    return pd.DataFrame(
        {
            "town": np.where(rng.random(N) < 0.8, np.array(["a", "b"])[GROUP], "c"),
            "ward": rng.choice([7, 11, 30], N),
            "smokes": rng.random(N) < 0.2 + 0.5 * GROUP,
            "grade": pd.cut(z[:, 0], [-9, 0, 0.2, 1.5, 9]),
            "visits": rng.poisson(np.exp(z[:, 1] / 2)),
            "spent": np.maximum(z[:, 2], 0),
            "capped": np.minimum(90 + 5 * z[:, 3], 100),
            "share": 100 / (1 + np.exp(-2 * z[:, 4])),
        }
    )


TABLE = mixed()
HOLED = TABLE.mask(np.random.default_rng(1).random(TABLE.shape) < 0.1)


@pytest.fixture(scope="module")
def model():
    return CopulaMixture(2, n_init=1, random_state=0, **OPTIONS).fit(HOLED)


def test_types_give_kinds(model):
    assert model.kinds_ == ["nominal"] * 3 + ["ordinal", "count"] + ["continuous"] * 3
    assert [list(levels) for levels in model.categories_[:3]] == [
        ["a", "b", "c"],
        [7, 11, 30],
        [False, True],
    ]
    assert count_errors(model.labels_, GROUP) < 0.08 * N


@pytest.mark.filterwarnings("ignore:.*have many ties", "ignore:.*too few combinations")
@pytest.mark.parametrize("copula", ["student", "frank", "auto"])
@pytest.mark.parametrize("columns", [["town", "smokes"], ["town", "spent"]], ids="+".join)
def test_a_table_with_no_pair_to_join_takes_any_family(copula, columns):
    start = np.random.default_rng(0).dirichlet([1, 1], N)
    model = CopulaMixture(2, copula=copula, init=start, max_iter=6, tol=0).fit(HOLED[columns])
    assert (np.diff(model.objective_history_) < 1e-12).all()
    assert model.objective_history_[-1] < model.objective_history_[0]
    assert list(model.sample(3)[0]) == columns and len(model.summary()) == 2


@pytest.mark.filterwarnings("ignore:.*too few combinations")
def test_categories_alone_are_the_latent_class_model():
    table = HOLED[["town", "smokes"]]
    model = CopulaMixture(2, init=GROUP, tol=1e-12, max_iter=2000).fit(table)
    posteriors = mixture_of(model).posteriors(read_rows(model, table))
    mass = np.tile(model.weights_, (N, 1))
    penalty = 0
    for k, (_, column) in enumerate(table.items()):
        pseudocount = 1 / (2 * column.nunique())
        counts = pd.DataFrame(posteriors).groupby(column.to_numpy()).sum() + pseudocount
        shares = counts / counts.sum()
        assert model.marginals_[1][k].pdf(list(shares.index)) == pytest.approx(shares[1], abs=1e-4)
        mass *= shares.reindex(column).fillna(1).to_numpy()
        penalty -= np.log(len(shares) * shares).sum().sum() * pseudocount
    log_mass = np.log(mass.sum(axis=1))
    assert model.score_samples(table) == pytest.approx(log_mass, abs=1e-3)
    assert model.objective_history_[-1] == pytest.approx((penalty - log_mass.sum()) / N, abs=1e-5)
    assert model.n_parameters_ == 1 + 2 * (2 + 1)


def test_a_hundred_categories_do_not_sink_under_the_floor():
    votes = np.random.default_rng(0).random((N, 100)) < 0.35 + 0.3 * GROUP[:, None]
    assert count_errors(CopulaMixture(2, n_init=1, random_state=0).fit_predict(votes), GROUP) < 5


def test_the_names_of_the_levels_do_not_matter(model):
    renamed = HOLED.assign(town=HOLED.town.map({"a": "z", "b": "y", "c": "x"}))
    a, b = (clone(model).set_params(init=GROUP).fit(X).score_samples(X) for X in (HOLED, renamed))
    assert a == pytest.approx(b)


def test_draws_are_possible_and_come_as_often_as_in_the_table(model):
    drawn = model.sample(30_000)[0]
    assert drawn.share.between(0, 100).all() and drawn.capped.max() == 100
    assert drawn.spent.min() == drawn.visits.min() == 0 and (drawn.visits % 1 == 0).all()
    for name in "town", "ward", "smokes", "grade", "visits", "spent", "capped":
        ours, theirs = (
            rows[name].dropna().astype(str).str.removesuffix(".0").value_counts(normalize=True)
            for rows in (drawn, HOLED)
        )
        common = theirs[theirs > 0.05]
        assert len(common) and ours[common.index].values == pytest.approx(common.values, abs=0.02)


def test_one_zero_does_not_move_the_draws_of_a_cluster_far_from_it():
    X = np.random.default_rng(0).normal(size=(N, 1)) + 5 + 20 * GROUP[:, None]
    X[0] = 0
    drawn, labels = CopulaMixture(2, init=GROUP, random_state=0).fit(X).sample(4000)
    assert [np.median(drawn[labels == j]) for j in (0, 1)] == pytest.approx([5, 25], abs=0.3)


def test_numeric_codes_are_drawn_as_an_array():
    X = TABLE[["ward", "spent"]].to_numpy()
    drawn = CopulaMixture(kinds={0: "nominal"}).fit(X).sample(200)[0]
    assert isinstance(drawn, np.ndarray) and set(drawn[:, 0]) == {7, 11, 30}


def test_an_unseen_level_counts_as_missing(model):
    with pytest.warns(UserWarning, match="'town' has unseen levels.*'d'"):
        found = model.predict_proba(TABLE.assign(town="d"))
    assert np.array_equal(found, model.predict_proba(TABLE.assign(town=None)))


def test_a_level_matches_as_text_or_as_a_number(model):
    as_text = TABLE.astype({"ward": str, "smokes": str, "grade": str})
    assert np.array_equal(model.score_samples(as_text), model.score_samples(TABLE))


def test_saving_keeps_everything(model, tmp_path):
    save(model, tmp_path / "model")
    again = load(tmp_path / "model")
    assert again.get_params() == model.get_params()
    for ask in [
        lambda m: m.summary(),
        lambda m: m.sample(50)[0],
        lambda m: m.impute(HOLED[:30]),
        lambda m: pd.DataFrame(m.predict_proba(HOLED)),
    ]:
        pd.testing.assert_frame_equal(ask(again), ask(model))


NUMBERS = TABLE[["spent", "share"]].to_numpy()
GAPS = np.random.default_rng(2).random(NUMBERS.shape) < 0.2
WITH_NAN = np.where(GAPS, np.nan, NUMBERS)


def with_marker(marker):
    cells = NUMBERS.astype(object)
    cells[GAPS] = marker
    return cells


CONTAINERS = {
    "masked": np.ma.array(np.where(GAPS, -999, NUMBERS), mask=GAPS),
    "nullable": pd.DataFrame(WITH_NAN).astype("Float64"),
    "NA among objects": pd.DataFrame(with_marker(pd.NA)),
    "NaT among objects": pd.DataFrame(with_marker(pd.NaT)),
    "strings": pd.DataFrame(WITH_NAN).astype("string"),
    "blank": with_marker(" "),
    "lists": with_marker(None).tolist(),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_missing_means_missing_in_every_container(name):
    X, model = CONTAINERS[name], CopulaMixture(2, init=GROUP, max_iter=2, tol=0)
    expected = model.fit(WITH_NAN).score_samples(WITH_NAN), model.impute(WITH_NAN[:20])
    assert model.fit(X).score_samples(X) == pytest.approx(expected[0])
    filled = model.impute(X[:20])
    assert isinstance(filled, np.ndarray if name == "lists" else type(X))
    assert np.asarray(filled, float) == pytest.approx(expected[1])
    with pytest.raises(ValueError, match="'x.' is missing"):
        MMCopulaMixture(2).fit(X)


def test_polars():
    size = pl.Series(
        ["small", "large", None, "middle"] * 100, dtype=pl.Enum(["small", "middle", "large"])
    )
    X = pl.DataFrame({"town": list(TABLE.town), "size": size, "n": [1, None, 3, 4, 2] * 80})
    model = CopulaMixture(2, init=GROUP).fit(X)
    assert list(model.categories_[1]) == ["small", "middle", "large"]
    assert "n median" in model.summary()
    filled = model.impute(X)
    assert filled.schema == X.schema and filled.null_count().sum_horizontal()[0] == 0


@pytest.mark.parametrize("estimator", [CopulaMixture, MMCopulaMixture])
def test_columns_named_by_numbers_keep_their_names_and_their_order(estimator, tmp_path):
    X = pd.DataFrame(NUMBERS, columns=[2019, 2020])
    save(estimator(1, max_iter=0).fit(X), tmp_path / "model")
    model = load(tmp_path / "model")
    assert "2020 median" in model.summary()
    with pytest.raises(ValueError, match="must be those of the fit"):
        model.predict(X[[2020, 2019]])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"seen": pd.date_range("2020", periods=N)}, {}, "'seen' holds datetime"),
        ({"seen": pd.date_range("2020", periods=N).date}, {}, "'seen' holds date"),
        ({"who": [f"p{i}" for i in range(N)]}, {}, "'who' holds 400 different texts"),
        ({"share": ["n/a", *TABLE.share[1:]]}, {}, "'share' is read as numbers.*'n/a'"),
        ({"spent": 1}, {}, "'spent' is constant"),
        ({"town": None}, {}, "'town' is empty"),
        ({}, {"kinds": {"twon": "nominal"}}, "no column 'twon'"),
        ({}, {"kinds": {"town": "binary"}}, "Unknown kind 'binary'"),
        ({}, {"kinds": ["town"]}, "kinds must be a dictionary"),
        ({}, {"kinds": {"town": "ordinal"}}, "'town' is ordinal, but its text has no order"),
        ({}, {"kinds": {"spent": "count"}}, "'spent' must be whole"),
        ({}, {"bounds": {"share": (0, 1)}}, "'share' must lie from 0 to 1"),
        ({}, {"bounds": {"share": 100}}, r"'share' must be \(low, high\)"),
        ({}, {"bounds": {"town": (0, 1)}}, "'town' holds categories"),
    ],
)
def test_a_refusal_names_the_column_and_leaves_no_fit(change, options, message):
    model = CopulaMixture(2, **options)
    with pytest.raises(ValueError, match=message):
        model.fit(TABLE.assign(**change))
    with pytest.raises(NotFittedError):
        model.predict(TABLE)


def test_an_estimator_without_categories_names_the_text_column():
    with pytest.raises(ValueError, match="'town' is read as numbers"):
        MMCopulaMixture(2).fit(TABLE[["spent", "town"]])


def test_score_takes_weights(model):
    repeats = np.arange(N) % 3
    repeated = TABLE.iloc[np.arange(N).repeat(repeats)]
    assert model.score(TABLE, sample_weight=repeats) == pytest.approx(model.score(repeated))


def test_text_that_spells_numbers():
    model = CopulaMixture(max_iter=0)
    assert model.fit(TABLE[["ward", "share"]].astype(str)).kinds_ == ["nominal", "continuous"]
    postcodes = pd.DataFrame({"postcode": [f"0{i % 30}" for i in range(N)]})
    with pytest.raises(ValueError, match="'postcode' is text made of digits"):
        model.fit(postcodes)
    assert model.fit(postcodes.astype("category")).kinds_ == ["nominal"]


def test_a_rare_level_may_be_absent_from_the_rows_that_have_weight():
    X = TABLE[["spent"]].assign(flag=np.arange(N) == 0, same="a")
    model = CopulaMixture(2, init=GROUP).fit(X, sample_weight=np.arange(N) > 0)
    assert np.isfinite(model.score_samples(X)).all()


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_imputed_values_widen_a_type_that_cannot_hold_them(library):
    cells = {"b": [*range(56, 256), *[None] * 200], "flag": GROUP == 1}
    X = pd.DataFrame(cells).astype({"b": "UInt8"})
    if library == "polars":
        X = pl.DataFrame(cells, schema_overrides={"b": pl.UInt8})
    model = CopulaMixture(bandwidth=40, random_state=0).fit(X)
    filled = np.array(model.impute(X, n_draws=1)[0]["b"].to_list(), float)
    assert filled.max() > 255 and not np.isnan(filled).any()
    flag = model.impute(type(X)({"b": [99], "flag": [np.nan]}))["flag"]
    assert isinstance(flag.to_list()[0], bool)


def test_declared_bounds_hold_in_every_answer(model):
    with pytest.raises(ValueError, match="'share' must lie from -inf to 100"):
        model.sample(given={"share": 120})
    with pytest.raises(ValueError, match="'visits' must be whole"):
        model.sample(given={"visits": 1.5})
    assert not model.typicality(TABLE[:9].assign(share=100.01)).any()
    f = model.marginals_[1][-1]
    assert f.cdf(100) == 1 and f.pdf(100.01) == 0 < f.pdf(99)


def test_names_of_several_levels_are_keys():
    X = TABLE[["spent", "share"]].set_axis(pd.MultiIndex.from_product([["a"], ["x", "y"]]), axis=1)
    model = CopulaMixture(bounds={("a", "y"): (0, 100)}, max_iter=0).fit(X)
    assert model.conditional(X[:2], ("a", "x")).ppf(0.5).shape == (2,)


def test_a_row_has_the_same_density_alone_as_among_others(model):
    alone = [model.score_samples(TABLE[i : i + 1])[0] for i in range(0, N, 3)]
    assert alone == pytest.approx(model.score_samples(TABLE)[::3])
