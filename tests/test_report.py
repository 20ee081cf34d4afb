"""The page that `--report` writes, read back as a browser would read it."""

import os
import zipfile
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from copmix import cli
from copmix.cli import report
from copmix.copulas import Clayton

MARKUP = "<script>alert(1)</script>&amp;\"'$^$"
rng = np.random.default_rng(0)
GROUPS = np.arange(150) % 3 == 0
FRAME = pd.DataFrame(
    {
        f"size{MARKUP}": (rng.normal(size=150) + 8 * GROUPS).round(2),
        "ward": np.where(rng.random(150) < 0.1 + 0.8 * GROUPS, f"in{MARKUP}", "out"),
        f"note{MARKUP}": [f"row {i}{MARKUP}" for i in range(150)],
        "outcome": rng.choice(["well", f"ill{MARKUP}"], 150),
        "cost": rng.lognormal(3, 1, 150).round(1),
        "w": rng.integers(1, 4, 150),
    }
)
FRAME.iloc[40, 0] = 1000


class Page(HTMLParser):
    "The tags of a page with their attributes, its text, and the cells of each row of its tables."

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.rows, self.in_cell = [], "", [], False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("td", "th")

    def handle_data(self, text):
        self.text += text
        if self.in_cell:
            self.rows[-1][-1] += text

    def row(self, heading):
        return next(cells for first, *cells in self.rows if first == heading)


NAME = "<b onclick=x>&amp;.csv" if os.name == "posix" else "&amp;.csv"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    FRAME.to_csv(folder / NAME, index=False)
    files = [folder / NAME, "-o", folder / "out.csv", "--report", folder / "page.html"]
    flags = "-m 1-2 --categories ward --describe cost,outcome --weights w --bootstrap 3".split()
    assert cli.main(["fit", *map(str, files), *flags]) == 0
    return Page((folder / "page.html").read_text("utf-8")), pd.read_csv(folder / "out.csv")


def test_the_users_text_stays_text_and_nothing_is_fetched(written):
    page, _ = written
    for text in NAME, *(f"{start}{MARKUP}" for start in ("size", "in", "note", "ill")):
        assert text in page.text
    assert not {tag for tag, _ in page.tags} & {"script", "link", "a", "iframe"}
    used = {name for _, attributes in page.tags for name in attributes}
    assert used <= {"lang", "charset", "content", "http-equiv", "name", "style", "src", "alt"}
    images = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(images) == 4 and all(src.startswith("data:image/png;base64,") for src in images)


def test_profiles_agree_with_the_weighted_rows_of_the_output(written):
    page, out = written
    repeated = out.loc[out.index.repeat(out.w)]
    for j, own in [*repeated.groupby("cluster"), (2, repeated)]:
        assert page.row("ward = out")[j] == f"{(own.ward == 'out').mean():.0%}"
        median, *_, mean = page.row(f"size{MARKUP}")[j].split()
        assert float(median) == own[f"size{MARKUP}"].quantile(0.5, interpolation="lower")
        assert float(mean) == pytest.approx(own[f"size{MARKUP}"].mean(), 1e-3)
    for j, own in repeated.groupby("cluster"):  # far apart, so there is little to correct
        assert page.row("rows assigned")[j] == str(own.index.nunique())
        assert float(page.row("cost")[j].split()[0]) == pytest.approx(own.cost.mean(), 0.02)
        share = float(page.row("outcome=well")[j].split("%")[0]) / 100
        assert share == pytest.approx((own.outcome == "well").mean(), abs=0.015)


def test_the_page_flags_a_misfit_and_tells_of_zeros(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = np.random.default_rng(0)
    table = pd.DataFrame(-np.log(Clayton(3).sample(800, 0)), columns=["north", "south"])
    table["bill"] = own.lognormal(size=800) * (own.random(800) < 0.3)
    table.round(3).to_csv("data.csv", index=False)
    assert cli.main("fit data.csv -m 1 --copula gaussian -o out.csv --report a.html".split()) == 0
    page = Page(Path("a.html").read_text("utf-8"))
    assert page.row("joint high")[0] == "north, south" and "Try --copula auto" in page.text
    assert page.row("above 0")[0] == f"{(table.bill > 0).mean():.0%}"
    assert page.row("of them in doubt") == ["0", "0"] and page.row("entropy") == ["1.00"]
    assert "another program's" in page.text and "Dotted" not in page.text
    assert [found["alt"] for tag, found in page.tags if tag == "img"][0] == "profiles"


def test_the_page_has_the_choice_the_unusual_rows_the_intervals_and_the_warnings(written):
    page, out = written
    assert {"BIC", "separation"} < set(page.row("clusters")) and page.row("column") == ["relevance"]
    assert out.unusual[40] and page.row("42")[2:4] == [f"size{MARKUP}", "1000"]
    assert " to " in page.row("weight")[0] and "Warning: The largest number" in page.text


def test_ratings_show_their_levels_and_many_levels_are_pooled(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    towns = np.repeat([f"town {k}" for k in range(15)], [12] * 12 + [2] * 3)
    rows = FRAME[["cost"]].assign(mark=np.repeat([1, 2, 5], [15, 45, 90]), town=towns)
    rows.sample(frac=1, random_state=0).to_csv("data.csv", index=False)
    assert cli.main("fit data.csv -m 1 --categories town -o out.csv --report a.html".split()) == 0
    page = Page(Path("a.html").read_text("utf-8"))
    assert [page.row(level)[0] for level in "125"] == ["10%", "30%", "60%"]
    assert page.row("mark")[0] == "mean 3.7" and page.row("(3 others)")[0] == "4%"


def test_vague_clusters_get_a_reason_in_place_of_the_described_columns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = np.random.default_rng(0)
    says_yes = own.random((2000, 4)) < own.choice([0.35, 0.65], (2000, 1))
    rows = pd.DataFrame(np.where(says_yes, "yes", "no"), columns=[*"abcd"])
    rows.assign(cost=own.normal(size=2000)).to_csv("data.csv", index=False)
    assert cli.main("fit data.csv -m 2 --describe cost -o out.csv --report a.html".split()) == 0
    page = Page(Path("a.html").read_text("utf-8"))
    assert "too vague" in page.text and "cost" not in [first for first, *_ in page.rows]


def test_a_failed_report_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report, "_choice", lambda found: 1 / 0)
    FRAME.to_csv("data.csv", index=False)
    Path("page.html").write_text("old")
    assert cli.main("fit data.csv -m 1 -o out.csv --save model --report page.html".split()) == 1
    assert sorted(os.listdir()) == ["data.csv", "page.html"]
    assert Path("page.html").read_text() == "old"


def test_the_page_keeps_each_scale_and_does_not_describe_the_weights(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    health, pain = ["poor", "average", "good"], ["None", "Mild", "Severe"]
    rows = FRAME[["cost", "w"]].assign(health=health * 50, pain=np.repeat(pain, 50))
    rows.to_csv("data.csv", index=False)
    scales = f"--ordered health={','.join(health)} --ordered pain={','.join(pain)} --describe pain"
    flags = f"fit data.csv -o out.csv -m 1 --weights w --report page.html {scales}"
    assert cli.main(flags.split()) == 0
    headings = [first for first, *_ in Page(Path("page.html").read_text("utf-8")).rows]
    assert [name for name in headings if name in health] == health
    assert [name[5:] for name in headings if name.startswith("pain=")] == pain
    assert not [name for name in headings if name.split("=")[0] == "w"]


def test_no_cell_of_a_column_that_was_not_clustered_leaves_the_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = openpyxl.Workbook().active
    page.append(["Secret title"])
    page.append(["cost", "name", "diagnosis", "salary", "born"])
    for i, cost in enumerate(FRAME.cost[:60]):
        page.append([cost, f"Secret{i}", f"Secret{i % 2}", 7654.5, 765432109])
    page["E3"].number_format = "yyyy-mm-dd"  # no such date, so openpyxl quotes it in a warning
    page.append(["Secret footnote"])
    page.parent.save("data.xlsx")
    files = "-o out.csv --report page.html --plot plot.svg --save model"
    with pytest.warns(UserWarning):
        openpyxl.load_workbook("data.xlsx")
    assert cli.main(f"fit data.xlsx -m 1 --exclude name,salary,born {files}".split()) == 0
    with zipfile.ZipFile("model") as model:
        stored = b"".join(map(model.read, model.namelist())).decode("latin-1")
    text = Page(Path("page.html").read_text("utf-8")).text
    assert "Unusual rows" in text and "7654" not in text
    assert "Secret" not in text + stored + Path("plot.svg").read_text("utf-8")
