"""The command, as a user meets it."""

import errno
import io
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.image import imread
from sklearn.datasets import load_iris

import copmix
from copmix import cli
from copmix.cli.tables.layout import find_table
from copmix.cli.tables.read import read_source
from copmix.diagnostics import count_errors

rng = np.random.default_rng(0)
GROUPS = np.arange(100) % 2
X = pd.DataFrame(rng.normal(size=(100, 2)) + 7 * GROUPS[:, None], columns=["a", "b"]).round(2)
FRAME = X.assign(id=range(100), name="Zoë", label=GROUPS)
COMMAND = [sys.executable, "-c", "import sys, copmix.cli; sys.exit(copmix.cli.main())"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("data.csv", index=False)


@pytest.fixture
def run(capsys):
    def run(command, status=0):
        try:
            code = cli.main(command.split())
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        assert code == status, err
        if status:
            assert not out and err.count("\n") == 1 and err.startswith("copmix: error: ")
        return out + err

    return run


@pytest.mark.parametrize("method", ["copula", "mm"])
def test_fit_then_predict(run, method):
    said = run(f"fit data.csv -m 2 --method {method} -o out.csv --save model")
    assert "Columns used: a, b\n" in said
    assert "id (codes), name (text), label (by its name)" in said and "warning" not in said
    out = pd.read_csv("out.csv")
    assert list(out) == [
        *FRAME,
        "cluster",
        "probability_0",
        "probability_1",
        "unusual",
        "typicality",
        "unusual_column",
    ]
    pd.testing.assert_frame_equal(out[list(FRAME)], FRAME)
    assert count_errors(out.cluster, GROUPS) == 0
    expected = copmix.load("model").predict_proba(X)
    np.testing.assert_allclose(out.filter(like="probability"), expected, atol=1e-6)
    assert 0.4 < out.typicality.mean() < 0.7

    new = pd.concat([X, pd.DataFrame({"a": [-6, 100], "b": [13, 0]})], ignore_index=True)
    new[["b", "a"]].rename(columns=str.upper).to_csv("new.csv", index=False)
    run("predict model new.csv -o again.csv")
    again = pd.read_csv("again.csv")
    assert again.cluster[:100].equals(out.cluster)
    assert again.typicality[:100].equals(out.typicality)
    assert again.unusual.equals((again.typicality < 0.001) | again.unusual_column.notna())
    assert again.unusual_column[101] == "A"
    assert again.unusual[100:].all() and again.unusual[:100].sum() <= 1


def test_a_range_gives_the_fit_of_the_number_it_chooses(run):
    said = run("fit data.csv -m 1-3 -o auto.csv --plot all.svg")
    assert re.search(r"\n +2 +[\d.]+ +\w+ +[\d.]+ +1.00 +50 +yes\n", said)
    assert "_" not in said and said.index("a median") < said.index("family")
    for label in "BIC (lower is better)", "objective", "density", "a, score":
        assert label in Path("all.svg").read_text()
    run("fit data.csv -m 2 -o two.csv")
    assert Path("auto.csv").read_bytes() == Path("two.csv").read_bytes()


def test_auto_goes_beyond_eight_clusters(run):
    groups = np.arange(270) % 9
    rows = np.random.default_rng(0).normal(size=(270, 2)) + 20 * np.c_[groups // 3, groups % 3]
    pd.DataFrame(rows, columns=["a", "b"]).to_csv("data.csv", index=False)
    assert "largest number" not in run("fit data.csv -o out.csv --copula independence")
    assert count_errors(pd.read_csv("out.csv").cluster, groups) == 0


def test_categories_alone_get_the_table_of_a_latent_class_paper(run):
    own = np.random.default_rng(1)
    says_yes = own.random((300, 5)) < own.choice([0.25, 0.75], (300, 1))
    pd.DataFrame(np.where(says_yes, "yes", "no"), columns=[*"abcde"]).to_csv(
        "data.csv", index=False
    )
    said = run("fit data.csv -m 1-3 -o out.csv --save model --plot all.svg")
    assert "log-likelihood parameters" in said and "told apart" not in said
    assert "= no" not in said and "tau" not in said
    printed = re.search(r"a = yes(.*)", said)[1].split()
    assert printed == [f"{share:.3f}" for share in copmix.load("model").summary()["a = yes"]]


@pytest.mark.parametrize("source, target", [("csv", "csv"), ("csv", "xlsx"), ("xlsx", "xlsx")])
def test_the_column_of_a_typing_error_is_named_and_stays_text(run, source, target):
    name = "=1+1<b>&"
    table = (X + 50).rename(columns={"b": name})
    table.loc[7, name] *= 10
    table.to_csv("data.csv", index=False)
    page = openpyxl.Workbook().active
    for row in [list(table), *table.to_numpy().tolist()]:
        page.append(row)
    page["B1"].data_type = "s"
    page.parent.save("data.xlsx")
    assert f"Unusual in {name}: line 9\n" in run(f"fit data.{source} -m 2 -o out.{target}")
    if target == "csv":
        assert pd.read_csv("out.csv").unusual_column.dropna().to_dict() == {7: f"'{name}"}
    else:
        cells = [cell for cell in openpyxl.load_workbook("out.xlsx").active["H"][1:] if cell.value]
        assert [(cell.row, cell.value, cell.data_type) for cell in cells] == [(9, name, "s")]


def test_a_range_with_the_papers_algorithm(run):
    assert "largest number tried" in run("fit data.csv -m 1-2 --method mm -o out.csv --save model")
    assert repr(copmix.load("model")).startswith("MMCopulaMixture(n_components=2")


@pytest.mark.parametrize("method, blank", [("copula", [5]), ("mm", [3, 5])])
def test_missing_cells(run, method, blank):
    frame = FRAME.copy()
    frame.loc[[3, 5], "a"] = frame.loc[5, "b"] = np.nan
    frame.to_csv("data.csv", index=False, na_rep="n/a")
    said = run(f"fit data.csv -m 2 --method {method} -o out.csv --save model")
    assert re.search("No cluster, since cells are missing: .*7\n", said)
    run("predict model data.csv -o again.csv")
    for name in "out.csv", "again.csv":
        assert np.flatnonzero(pd.read_csv(name).cluster.isna()).tolist() == blank


def test_choosing_columns(run):
    FRAME.rename(columns={"a": "a,cm"}).to_csv("data.csv", index=False)
    assert "used: b, a,cm\n" in run('fit data.csv -m 2 -o out.csv --columns B,"a,cm"')
    assert "used: b\n" in run("fit data.csv -m 2 -o out.csv --exclude 1 --plot one.png")
    assert Path("one.png").read_bytes().startswith(b"\x89PNG")


def test_no_label_of_the_plot_is_cut_off(run):
    load_iris(as_frame=True).data.to_csv("data.csv", index=False)
    run("fit data.csv -m 3 --method mm --columns 1,3 -o out.csv --plot all.png")
    picture = imread("all.png")
    for edge in picture[0], picture[-1], picture[:, 0], picture[:, -1]:
        assert (edge == 1).all()


def test_a_model_without_names_takes_columns_in_order(run):
    model = copmix.CopulaMixture(2, init=GROUPS).fit(X.to_numpy())
    copmix.save(model, "model")
    assert "warning" not in run("predict model data.csv -o out.csv")
    assert (pd.read_csv("out.csv").cluster == model.labels_).all()
    assert "takes 2 columns" in run("predict model data.csv -o out.csv --columns a", 1)
    Path("one.csv").write_text("p,q,name\n7.1,6.9,Ann\n")
    run("predict model one.csv -o out.csv")
    assert pd.read_csv("out.csv").cluster.tolist() == [1]


def test_a_workbook_and_a_second_run(run):
    FRAME.to_excel("data.xlsx", index=False)
    run("fit data.xlsx -m 2 -o out.xlsx")
    assert "Columns used: a, b\n" in run("fit out.xlsx -m 2 -o again.csv")
    again = pd.read_csv("again.csv")
    assert again.cluster.equals(again.cluster_2) and count_errors(again.cluster, GROUPS) == 0


@pytest.mark.parametrize(
    "command, status, message",
    [
        ("", 2, "required"),
        ("fit data.csv -o out.csv -m 0", 2, "from 1 to 100"),
        ("fit data.csv -o out.csv -m 101", 2, "from 1 to 100"),
        ("fit data.csv -o out.csv -m 5-2", 2, "range such as"),
        ("fit data.csv -o out.csv --seed -1", 2, "whole number"),
        ("fit data.csv -o out.csv --sep ab", 2, "one character"),
        ("fit absent.csv -o out.csv", 1, "absent.csv: No such file"),
        ("fit . -o out.csv", 1, "directory"),
        ("fit data.csv -o ./data.csv", 1, "overwrite the data"),
        ("fit data.csv -o link.csv", 1, "overwrite the data"),
        ("fit data.csv -o out.csv --save data.csv", 1, "overwrite the data"),
        ("fit data.csv -o out.csv --save out.csv", 1, "overwrite the output"),
        ("fit data.csv -o absent/out.csv", 1, "Cannot write"),
        ("fit data.csv -o out.csv --plot out.txt", 1, ".png"),
        ("fit data.csv -o out.csv --report data.csv", 1, "overwrite the data"),
        ("fit data.csv -o out.csv --report out.pdf", 1, ".html"),
        ("fit data.csv -o out.csv --bootstrap 1", 2, "resamples"),
        ("fit data.csv -o out.csv --categories c", 1, "no column 'c'"),
        ("fit data.csv -o out.csv --categories id", 1, "too many for categories"),
        ("fit data.csv -o out.csv --categories label --method mm", 1, "mm takes no"),
        ("fit data.csv -o out.csv --weights id --method mm", 1, "mm takes no"),
        ("fit data.csv -o out.csv --weights id,label", 1, "one column"),
        ("fit data.csv -o out.csv --weights label --categories label", 1, "one column"),
        ("fit data.csv -o out.csv --weights name", 1, "Line 2, column 'name': 'Zoë' is no weight"),
        ("fit data.csv -o out.csv --weights b", 1, "Line 2, column 'b': '-0.13' is no weight"),
        ("fit data.csv -o out.xls", 1, ".xlsx"),
        ("fit data.csv -o out.csv --columns a,c", 1, "no column 'c'"),
        ("fit data.csv -o out.csv --columns a,name", 1, "Line 2, column 'name': 'Zoë'"),
        ("fit data.csv -o out.csv --exclude a,b", 1, "--columns"),
        ("fit data.csv -o out.csv --columns a,b,id,label --method mm", 1, "3 columns at most"),
        ("fit data.csv -o out.csv --copula gauss", 1, "gauss"),
        ("fit data.csv -o out.csv --encoding klingon", 1, "--encoding"),
        ("predict data.csv data.csv -o out.csv", 1, "not a copmix model"),
        ("predict model data.csv -o model", 1, "overwrite the model"),
        ("predict model data.csv -o out.csv", 1, "no column 'x'"),
    ],
)
def test_errors_are_one_line_and_write_nothing(run, command, status, message):
    os.link("data.csv", "link.csv")
    Path("model").write_bytes((Path(__file__).parent / "data/copula_v1.copmix").read_bytes())
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in run(command, status)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_long_message_keeps_its_start_and_its_way_out(run):
    FRAME.rename(columns={"name": "n" * 100_000}).to_csv("data.csv", index=False)
    said = run("fit data.csv -o out.csv --columns c", 1)
    assert len(said) < 600 and "no column 'c'" in said and "--header" in said


def test_a_code_is_missing_in_the_fit_and_in_predict(run):
    coded = X.assign(
        a=X.a.mask(X.index < 20, -999.0), b=X.b.astype(str).mask(X.index == 50, "k.A.")
    )
    coded.to_csv("data.csv", index=False)
    said = run("fit data.csv -m 2 -o out.csv --missing=x,k.A. --save model")
    assert "In a: '-999.0' is missing (20)" in said and "warning" not in said
    out = pd.read_csv("out.csv")
    assert count_errors(out.cluster, GROUPS) == 0 and (out.a[:20] == -999).all()

    coded.iloc[[1, 50]].to_csv("new.csv", index=False)  # too few rows to show a code
    run("predict model new.csv -o again.csv")
    assert pd.read_csv("again.csv").typicality.tolist() == out.typicality[[1, 50]].tolist()
    X.assign(b=X.b.mask(X.index < 3, 9999)).to_csv("new.csv", index=False)
    assert "'b' has 9999 apart" in run("predict model new.csv -o again.csv", 1)
    assert "Missing cells: 3" in run("predict model new.csv -o again.csv --missing 9999")
    assert "Missing cells: 0" in run("predict model new.csv -o again.csv --keep-codes")


def test_a_code_can_be_kept_as_a_number(run):
    X.assign(a=X.a - 999).assign(b=X.b.mask(X.index < 20, -999)).to_csv("data.csv", index=False)
    assert "Missing cells: 0" in run(
        "fit data.csv -m 2 -o out.csv --keep-codes --columns a,b --save m"
    )
    assert "Missing cells: 0" in run("predict m data.csv -o again.csv")


def test_a_model_without_codes_reads_them_as_numbers(run, lopsided):
    rows, model = lopsided
    copmix.save(model, "model")
    rows.assign(a=rows.a.mask(X.index == 0, -999)).to_csv("new.csv", index=False)
    said = run("predict model new.csv -o out.csv")
    assert "Missing cells: 0" in said and "--missing=-999" in said


SERIES = np.arange(100) // 2 % 2


@pytest.mark.parametrize(
    "name, values, m",
    [
        ("MRN", 100_000 + 600_000 * SERIES + 37 * np.arange(100), 4),
        ("Year Built", 1950 + 40 * SERIES + np.arange(100) % 7, 4),
    ],
)
def test_a_doubtful_column_that_decides_by_itself_stops_the_run(run, name, values, m):
    X.assign(**{name: values}).to_csv("data.csv", index=False)
    assert f"{name!r} decides clusters by itself" in run(f"fit data.csv -m {m} -o out.csv", 1)
    run(f"fit data.csv -m {m} -o out.csv --columns 1,2,3")
    assert count_errors(pd.read_csv("out.csv").cluster, 2 * GROUPS + SERIES) == 0


def test_a_doubtful_column_that_agrees_with_others_is_clustered(run):
    revenue = np.random.default_rng(0).normal(2e7 + 3e7 * GROUPS, 2e6).astype(int)
    X.assign(revenue=revenue).sort_values("revenue").to_csv("data.csv", index=False)
    said = run("fit data.csv -m 2 -o out.csv")
    assert "used: a, b, revenue\n" in said and "warning" not in said


@pytest.mark.parametrize("no, yes", [(0, 1), ("No", "Yes"), (False, True)])
def test_items_that_outnumber_the_measurements_are_the_data(run, no, yes):
    own = np.random.default_rng(0)
    items = pd.DataFrame(np.where((own.random((100, 8)) < 0.9) == GROUPS[:, None], yes, no))
    items.add_prefix("q").assign(age=own.normal(50, 10, 100)).to_csv("data.csv", index=False)
    run("fit data.csv -m 2 -o out.csv --save model")
    run("predict model data.csv -o again.csv")
    out = pd.read_csv("out.csv")
    assert count_errors(out.cluster, GROUPS) <= 3 and out.equals(pd.read_csv("again.csv"))


def test_keep_rows(run):
    pd.concat([X, X.sum().to_frame().T]).round(2).to_csv("data.csv", index=False)
    said = run("fit data.csv -m 1 -o out.csv --save model")
    assert "Rows: 100," in said and "--keep-rows" in said
    for command in "fit data.csv -m 1", "predict model data.csv":
        said = run(f"{command} -o out.csv --keep-rows")
        assert "Rows: 101," in said and "Set aside" not in said


MIXED = X.assign(ward=np.array(["=in", "out"])[GROUPS], race=rng.integers(1, 4, 100))


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_categories_are_used_and_remembered(run, suffix):
    frame = MIXED.assign(race=MIXED.race.mask(X.index == 3))  # so the codes are written as 1.0
    frame.to_csv("data.csv", index=False)
    said = run(f"fit data.csv -m 2 -o out.{suffix} --categories Ward,4 --save model")
    assert "used: a, b, ward, race\n" in said
    assert "race = 3 " in said and "race median" not in said

    model = copmix.load("model")
    assert model.kinds_ == ["continuous", "continuous", "nominal", "nominal"]
    assert "unseen" not in run(f"predict model out.{suffix} -o again.csv")
    again = pd.read_csv("again.csv")
    np.testing.assert_allclose(again.typicality_2, model.typicality(frame), atol=1e-6)
    Path("new.csv").write_text("race,ward,a,b\n2,OUT,,\n7,=in,,\n")
    assert run("predict model new.csv -o again.csv").count("unseen levels") == 1
    assert pd.read_csv("again.csv").cluster.tolist() == model.labels_[[1, 0]].tolist()


def test_a_table_of_categories_alone(run):
    votes = np.where((rng.random((100, 5)) < 0.9) == GROUPS[:, None], "+", "-")
    votes[7, 1:] = ""
    pd.DataFrame(votes, columns=[*"pqrst"]).to_csv("data.csv", index=False, sep=";")
    assert "--categories" in run("fit data.csv -o out.csv", 1)
    assert "Rows: 100" in run("fit data.csv -m 2 -o out.csv --categories p,q,r,s,t")
    assert count_errors(pd.read_csv("out.csv", sep=";").cluster, GROUPS) <= 3
    np.savetxt("data.csv", np.where(votes == "+", "yes", "no"), "%s", ",")
    assert "--header 0" in run("fit data.csv -m 1 -o out.csv --categories 1,2,3,4,5", 1)


def test_weights_reach_the_search_and_the_bootstrap(run):
    X.assign(w=1 + 2 * GROUPS, stability=X.a[::-1].to_numpy() % 1).to_csv("data.csv", index=False)
    said = run("fit data.csv -m 2-3 -o out.csv --weights w --bootstrap 4 --save model")
    assert "used: a, b, stability\n" in said
    assert "median(a)" in said and "Take more resamples." in said
    np.testing.assert_allclose(copmix.load("model").weights_, [0.25, 0.75], atol=0.01)
    out = pd.read_csv("out.csv")
    assert count_errors(out.cluster, GROUPS) == 0 and out.stability_2.min() > 0.7
    assert (out.filter(like="bootstrap_p").to_numpy().argmax(axis=1) == out.cluster).all()
    assert "used: a, b, stability\n" in run("fit out.csv -m 1 -o again.csv --exclude w")


@pytest.mark.parametrize("cell, message", [("", "Line 5"), ("-1", "Line 5"), ("0", "Every")])
def test_bad_weights(run, cell, message):
    X.assign(w=np.where(X.index == 3, cell, "0")).to_csv("data.csv", index=False)
    assert message in run("fit data.csv -o out.csv --weights w", 1)


@pytest.mark.parametrize("name", ["copula_v1", "mm_v1"])
def test_a_model_of_the_first_format_finds_unusual_rows(run, name):
    Path("model").write_bytes((Path(__file__).parent / f"data/{name}.copmix").read_bytes())
    rows = pd.DataFrame(copmix.load("model").sample(200, random_state=1)[0], columns=["x", "y"])
    rows.iloc[0, 0], rows.iloc[1, 1] = 1e3, np.nan
    rows.to_csv("new.csv", index=False)
    run("predict model new.csv -o out.csv")
    out = pd.read_csv("out.csv")
    assert out.unusual[0] and 0.4 < out.typicality.mean() < 0.6


@pytest.mark.parametrize(
    "table, flags, status, remedy",
    [
        (MIXED.assign(twin=MIXED.ward), "-m 2 --categories ward,twin", 0, "does not steer"),
        (X.assign(b=-X.a + X.b / 9, c=X.a), "-m 1 --copula clayton", 1, "the copula 'gaussian' or"),
        (X[:3], "-m 4", 1, "Ask for fewer clusters."),
        (X[:3].assign(c=X.a * X.b), "-m 1", 1, "with the copula 'factor'."),
    ],
)
def test_the_librarys_remedies_suit_the_command(run, table, flags, status, remedy):
    table.to_csv("data.csv", index=False)
    said = run(f"fit data.csv -o out.csv {flags}", status)
    assert remedy in said and not re.search(r"\w=", said)


def test_characters_that_the_font_lacks_get_one_warning(run):
    X.rename(columns={"a": "身長と体重"}).to_csv("data.csv", index=False)
    said = run("fit data.csv -m 1 -o out.csv --plot out.png")
    assert said.count("warning") == said.count("The font of the figures lacks") == 1


@pytest.fixture(scope="module")
def lopsided():
    "Rows whose columns cannot be swapped unnoticed, and a model of them."
    rows = X.assign(b=100 - 10 * X.b)
    return rows, copmix.CopulaMixture(2, init=GROUPS).fit(rows)


@pytest.mark.parametrize(
    "header, flags, refusal",
    [
        ("b,a,c", "", ""),
        ("b,a,c", "--columns b,a", ""),
        ("b,a,c", "--columns 1,2", ""),
        ("B,new,c", "--columns B,new", ""),
        ("q,p,c", "--columns p,q", ""),
        ("b,a,A", "", ""),
        ("b,a,a", "--columns 2,1", ""),
        ("b,a,a", "", "Several columns are named 'a'"),
        ("b,A, A", "", "Several columns are named 'a'"),
        ("b,a,c", "--exclude a", "takes 2 columns (a, b)"),
        ("", "", "takes 2 columns (a, b)"),
    ],
)
def test_predict_feeds_the_right_columns_or_refuses(run, lopsided, header, flags, refusal):
    rows, model = lopsided
    copmix.save(model, "model")
    body = rows[["b", "a"]].assign(c=rows.a[::-1].to_numpy()).to_csv(index=False, header=False)
    Path("new.csv").write_text(f"{header}\n{body}")
    said = run(f"predict model new.csv -o out.csv {flags}", int(bool(refusal)))
    assert refusal in said and "warning" not in said
    assert refusal or pd.read_csv("out.csv", skip_blank_lines=True).cluster.tolist() == [*GROUPS]


def test_predict_warns_when_most_rows_are_unusual(run, lopsided):
    rows, model = lopsided
    copmix.save(model, "model")
    rows.assign(a=rows.a + 500 * (rows.index > 45)).to_csv("new.csv", index=False)
    said = run("predict model new.csv -o out.csv")
    assert "warning: Most rows are unusual" in said and "differ plainly" in said


def test_a_file_without_a_header_must_keep_its_width(run):
    FRAME[["name", "a", "b"]].to_csv("data.csv", index=False, header=False)
    run("fit data.csv -m 2 -o out.csv --save model")
    run("predict model data.csv -o again.csv")
    assert pd.read_csv("again.csv").cluster.equals(pd.read_csv("out.csv").cluster)
    for other in FRAME[["name", "id", "a", "b"]], FRAME[["a", "b"]]:
        other.to_csv("new.csv", index=False, header=False)
        assert "--columns, in order" in run("predict model new.csv -o again.csv", 1)


@pytest.mark.parametrize(
    "top, suffix",
    [("", "xlsx"), ("0;1\n", "csv"), ("=a;-b\n", "csv"), ("Title\n\na;b\ncm;1\n", "xlsx")],
)
def test_predict_reads_its_own_output(run, top, suffix):
    Path("data.csv").write_text(top + X.to_csv(index=False, header=False, sep=";", decimal=","))
    run(f"fit data.csv -m 2 --copula gaussian -o one.{suffix} --save model")
    run(f"predict model one.{suffix} -o two.{suffix}")
    assert "Rows: 100" in run(f"predict model two.{suffix} -o three.csv")
    table = find_table(read_source(Path("three.csv"), None, None, None), None, None, [])
    first, last = (table.column(table.names.index(name)) for name in ("cluster", "cluster_3"))
    assert (first == last).all() and count_errors(last.astype(int), GROUPS) == 0


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_sigterm_while_writing_leaves_no_temporary_file(monkeypatch):
    def terminate(_):
        assert signal.getsignal(signal.SIGTERM) != before and len(os.listdir()) > 1
        signal.raise_signal(signal.SIGTERM)

    before = signal.getsignal(signal.SIGTERM)
    monkeypatch.setattr(os, "fsync", terminate)
    with pytest.raises(SystemExit, match="143"):
        cli.main("fit data.csv -m 1 -o out.xlsx --save model".split())
    assert os.listdir() == ["data.csv"] and signal.getsignal(signal.SIGTERM) == before


def test_the_command_runs_outside_the_main_thread():
    thread = threading.Thread(target=cli.main, args=["fit data.csv -m 1 -o out.csv".split()])
    thread.start()
    thread.join()
    assert len(pd.read_csv("out.csv")) == 100


@pytest.mark.parametrize(
    "trouble, status, message",
    [(KeyboardInterrupt(), 130, "Interrupted"), (OSError(errno.ENOSPC, "No space"), 1, "No space")],
)
@pytest.mark.parametrize("place", ["os.fsync", "copmix.storage.encode"])
def test_trouble_while_writing_leaves_what_was_there(
    run, monkeypatch, place, trouble, status, message
):
    def fail(*args):
        raise trouble

    Path("out.csv").write_text("old")
    monkeypatch.setattr(place, fail)
    assert message in run("fit data.csv -m 1 -o out.csv --save model", status)
    assert sorted(os.listdir()) == ["data.csv", "out.csv"] and Path("out.csv").read_text() == "old"


def test_progress_shows_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert cli.main("fit data.csv -m 1-2 -o out.csv".split()) == 0
    assert " fits" in terminal.getvalue()


def test_help_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "predict" in done.stdout and "argparse" in done.stderr and "numpy" not in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_in_a_real_process():
    os.mkfifo("pipe.csv")
    with subprocess.Popen(
        [*COMMAND, *"fit pipe.csv -m 1-40 -o out.csv".split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        X.to_csv("pipe.csv", index=False)  # returns once the command reads, so the work has begun
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == "copmix: error: Interrupted.\n"
    assert process.returncode == 130 and sorted(os.listdir()) == ["data.csv", "pipe.csv"]


def test_ordered_levels_and_bounds_reach_the_model(run):
    health = np.array(["poor", "average", "excellent"])[GROUPS + np.arange(100) // 2 % 2]
    X.assign(health=health).to_csv("data.csv", index=False)
    fit = "fit data.csv -m 2 -o out.csv --ordered health=poor,average"
    run(f"{fit},good,excellent --bounds a=-9: --bounds 2=:50 --save model")
    model = copmix.load("model")
    assert model.kinds_[2] == "ordinal" and model.bounds == {"a": (-9, None), "b": (None, 50)}
    assert list(model.categories_[2]) == ["poor", "average", "good", "excellent"]
    run("predict model data.csv -o again.csv")
    assert pd.read_csv("again.csv").cluster.equals(pd.read_csv("out.csv").cluster)
    assert "holds 'excellent'" in run(fit, 1)
    assert "each level once" in run(f"{fit},poor", 2)
    assert "NAME=0:100" in run(f"{fit},excellent --bounds a=5", 2)


def test_bad_bounds_are_named_as_the_user_knows_them(run):
    rows = X.assign(score=np.linspace(1, 89, 100), w=np.arange(100) != 1).astype(float)
    rows.loc[:2, "score"] = np.nan, 95, 96  # a gap, and a row of no weight, come first
    rows.to_csv("data.csv", index=False)
    fit = "fit data.csv -m 1 -o out.csv --weights w --bounds score="
    assert "Line 4, column 'score': '96.0' is outside" in run(f"{fit}0:90", 1)
    assert "lower first" in run(f"{fit}100:0", 1)
    assert "'score': it is not used" in run(f"{fit}0: --exclude score", 1)


@pytest.mark.parametrize(
    "answers, is_used",
    [
        (["nein", "ja"], True),
        (["", "x"], False),
        (["", "1"], False),
        (["no", "yes", "unsure"], False),
    ],
)
def test_items_in_any_words_are_used_or_asked_about(tmp_path, capsys, answers, is_used):
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=120)
    picks = 1 * (rng.random((120, 6)) < np.where(classes[:, None], 0.95, 0.05))
    picks[:6][np.eye(6, dtype=bool)] = len(answers) - 1
    table = pd.DataFrame(np.take(answers, picks)).add_prefix("q")
    table.assign(age=rng.normal(50, 10, 120).round()).to_csv(tmp_path / "in.csv", index=False)
    status = cli.main(["fit", str(tmp_path / "in.csv"), "-m", "2", "-o", str(tmp_path / "out.csv")])
    if is_used:
        assert abs(np.corrcoef(pd.read_csv(tmp_path / "out.csv").cluster, classes)[0, 1]) > 0.9
    else:
        assert status == 1 and "items of a questionnaire" in capsys.readouterr().err
