"""Files as people save them give the clean file's numbers, or a message with the way out."""

import csv
import datetime
import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from copmix import tables
from copmix.tables import _left_out, _read_table, _write_table

rng = np.random.default_rng(0)
VALUES = np.c_[rng.normal(3000, 900, 12).round(2), rng.normal(0, 3, 12).round(1)]
NAMES = ["Zoë", "José", "Ann Lee"] * 4


def text(number=str, sep=",", header=("name", "income", "change"), quote=csv.QUOTE_MINIMAL):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=sep, lineterminator="\n", quoting=quote)
    writer.writerows([header] if header else [])
    writer.writerows([name, *map(number, row)] for name, row in zip(NAMES, VALUES))
    return stream.getvalue()


def german(x):
    return f"{x:,.2f}".translate(str.maketrans(",.", ".,"))


CLEAN = text()
HEADER, BODY = CLEAN.split("\n", 1)
SUMS = ",".join(f"{x:.2f}" for x in VALUES.sum(axis=0))
SAME = {
    "clean": CLEAN,
    "semicolons and decimal commas": text(german, ";"),
    "quoted decimal commas": text(german),
    "spaces between thousands": text(lambda x: german(x).replace(".", "\u202f"), ";"),
    "tabs": text(sep="\t"),
    "bars": text(sep="|"),
    "aligned with spaces": text(sep=" ").replace("\n", "  \n").replace("ë ", "ë    "),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": text(sep="\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "windows-1252": text(lambda x: german(x) + " €", ";").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "titles": "Survey, 2024\nRows,12\n\n" + CLEAN,
    "padded titles": "Survey,,\n,,\n,Money,\n" + CLEAN,
    "units": f"{HEADER}\n,EUR,%\n{BODY}",
    "sep line": "sep=;\n" + text(german, ";"),
    "no header": BODY,
    "title and no header": "Survey\n" + BODY,
    "years as names": text(header=("name", "2019", "2020")),
    "repeated names": text(header=("x", "x", "")),
    "empty rows": CLEAN.replace("\nAnn", "\n\n,,\n  \nAnn"),
    "spaces around values": CLEAN.replace(",", " , "),
    "spaces before quotes": text(lambda x: f"{x:,}", quote=csv.QUOTE_ALL).replace('","', '", "'),
    "quoted thousands": text(lambda x: f"{x:,}"),
    "accounting": text(lambda x: f"${x:,}" if x >= 0 else f"(${-x:,})"),
    "percent": text(lambda x: f"{100 * x:.0f}%"),
    "typographic minus": CLEAN.replace("-", "−"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on the data": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "quoted line break": CLEAN.replace("Ann Lee", '"Ann,\nLee"'),
    "loose quotes": CLEAN.replace("Ann Lee", '"Ann" Lee'),
    "total": f"{CLEAN}Total,{SUMS}\nMean,1,2\n",
    "total without a label": f"{CLEAN},{SUMS}\n",
    "footnote": CLEAN + "\nSource: the survey, second wave\n",
    "repeated header": CLEAN.replace("\nAnn", f"\n{HEADER}\nAnn", 1),
    "subtotals": CLEAN.replace("\nZoë", "\nAnn Lee Total,1,2\nZoë").replace(
        "Ann Lee Total,1,2\n", "", 1
    ),
    "a very long cell": CLEAN.replace("José", "x" * 200_000, 1),
    "a header from numpy": "# " + text(sep=" "),
    "row names from R": text(sep="\t", header=("income", "change")),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return _read_table(path, **options)

    return read


def used(table):
    return np.transpose(
        [table.numbers(k) for k in range(len(table.names)) if not _left_out(table, k)]
    )


def written(table, xlsx=False):
    added = pd.DataFrame({"cluster": 1, "probability_0": 0.25}, table.lines)
    _write_table(table, added, file := io.BytesIO(), xlsx)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("habit", SAME)
def test_same_numbers_and_every_cell_comes_back(read, habit):
    table = read(SAME[habit])
    np.testing.assert_allclose(used(table), VALUES)
    again = read(written(table))
    assert again.names[-2:] == ["cluster", "probability_0"]
    assert [again.cells(k) for k in range(len(table.names))] == [
        table.cells(k) for k in range(len(table.names))
    ]
    assert len(again.rows) == len(table.rows) + (not table.header)
    assert (again.numbers(len(table.names) + 1) == 0.25).all()


@pytest.mark.parametrize(
    "content, expected",
    [
        ("x\n1.5\n2.5\n4\n", [[1.5, 2.5, 4]]),
        ("x\n1,5\n2,25\n4\n", [[1.5, 2.25, 4]]),
        ("1.5\n2.5\n4\n", [[1.5, 2.5, 4]]),
        ("x,y\n1,5\n3,25\n7,1\n", [[1, 3, 7], [5, 25, 1]]),
        ("0,1\n1.5,2\n2.5,9\n4,7\n", [[1.5, 2.5, 4], [2, 9, 7]]),
        (",x\n7,1.5\n0,2.5\n31,4\n", [[1.5, 2.5, 4]]),
        ("x;y\n1.234;0,5\n987;1,5\n2.000;3\n", [[1234, 987, 2000], [0.5, 1.5, 3]]),
        ('x,y\n"1,234",1\n987,5\n"2,000",3\n', [[1234, 987, 2000], [1, 5, 3]]),
        ("x\ty\n1.234\t1\n2.345\t5\n3.456\t3\n", [[1.234, 2.345, 3.456], [1, 5, 3]]),
        ("kind,Na\na,1.5\nb,2.5\nc,4\n", [[1.5, 2.5, 4]]),
        ("grade,x\nAverage,1.5\nGood,2.5\nAverage,4\n", [[1.5, 2.5, 4]]),
        ("x,y\n1e-20,1\n2e-20,5\n4e-20,3\n9e-20,8\n3e-20,2\n5e-20,0\n", None),
    ],
)
def test_narrow_files(read, content, expected):
    expected = expected or pd.read_csv(io.StringIO(content)).T
    np.testing.assert_allclose(used(read(content)).T, expected)


@pytest.mark.parametrize("cell", ["", "NA", "n/a", " N/A ", "NaN", "#N/A", "-"])
def test_missing_cells(read, cell):
    values = used(read(CLEAN.replace(str(VALUES[0, 0]), cell)))
    assert np.isnan(values[0, 0]) and np.isnan(values).sum() == 1 and len(values) == 12


@pytest.mark.parametrize("cell", ["12O.5", "1.2.3", "about 5", "#DIV/0!", "inf", "1_000", "<5"])
@pytest.mark.parametrize("row", [0, 5, 11])
@pytest.mark.parametrize("columns", [slice(0, 2), slice(1, 3), slice(0, 3)])
def test_a_typo_is_reported_with_its_line_and_value(read, cell, row, columns):
    lines = CLEAN.replace(str(VALUES[row, 0]), cell).splitlines()
    with pytest.raises(ValueError, match=f"Line {row + 2}, column 'income': '{cell}' is not"):
        used(read("\n".join(",".join(line.split(",")[columns]) for line in lines)))


def test_columns_that_are_no_measurements(read):
    n = np.arange(12)
    columns = {
        "obs": (n + 1, "row numbers"),
        "CustomerID": (n * 37 % 101, "codes"),
        "area": ([f"{i * 91:04}" for i in n], "codes"),
        "day": ([f"2024-01-{i + 1:02}" for i in n], "dates"),
        "stamp": (20240101 + 2 * n, "dates"),
        "Order date": (45000 + 3 * n, "dates"),
        "year": (2007 + n % 3, "dates"),
        "label": (n % 3, "labels"),
        "smoker": (n % 2, "only two values"),
        "wave": (1, "constant"),
        "remark": ("", "empty"),
        "cluster": (n % 3, "an earlier result"),
        "body mass index": (20 + n % 7, ""),
        "sales to date": (n**2, ""),
        "rating": (1 + n % 5, ""),
    }
    table = read(pd.DataFrame({k: v[0] for k, v in columns.items()}).to_csv(index=False))
    assert [_left_out(table, k) for k in range(len(table.names))] == [
        v[1] for v in columns.values()
    ]


@pytest.mark.parametrize(
    "content, message, options, first",
    [
        ("x;y\n1.234;1\n987;5\n2.000;3\n", "Line 2.*'1.234'.*--decimal", {"decimal": ","}, 1234),
        ("x\ty\n1,234\t1\n2,345\t5\n3,456\t3\n", "--decimal", {"decimal": ","}, 1.234),
        ("0,1\n5,2\n9,9\n2,7\n", "--header 1 or --header 0", {"header": 1}, 5),
        ("s,.5,1,1.5,2\na,3,9,1,4\nb,5,2,6,5\nc,8,3,3,6\n", "--header 1", {"header": 1}, 3),
        ("x:y\n1.5:1\n2:5\n4:3\n", "--sep", {"sep": ":"}, 1.5),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, content, message, options, first):
    with pytest.raises(ValueError, match=message):
        used(read(content))
    assert used(read(content, **options))[0, 0] == first


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "no rows of numbers"),
        (HEADER, "no rows of numbers"),
        (CLEAN.replace("Ann Lee", "Lee, Ann", 1), "Line 4 has 4 cells where 3"),
        (CLEAN.replace("Ann Lee", '"Ann', 1), "Line 4 opens a quotation mark"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "Line 2 has 4 cells where 2"),
        (rng.bytes(3000), "not readable as text"),
        (workbook(data=[[1]])[:500], "not a sound .xlsx"),
    ],
    ids=range(7),
)
def test_broken_files(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("limit", ["_MAX_BYTES", "_MAX_LINES"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(tables, limit, 10)
    with pytest.raises(ValueError, match="The limits are"):
        read(CLEAN)


def test_only_formulas_are_escaped(read):
    cells = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "-5", "+5.0", "-1e-3", "-", "a=b", "007"]
    table = read("=note,x\n" + "".join(f"{cell},{i}.5\n" for i, cell in enumerate(cells)))
    back = [line.split(",")[0] for line in written(table).decode().splitlines()]
    assert back == ["'=note"] + ["'" + cell for cell in cells[:5]] + cells[5:]


def test_an_unknown_code_page_comes_back_byte_for_byte(read):
    content = CLEAN.replace("Zoë", "Зоя").replace("é", "e").encode("cp1251")
    for before, after in zip(content.splitlines(), written(read(content)).splitlines()):
        assert after.startswith(before)
    assert read(content, encoding="cp1251").cells(0)[0] == "Зоя"


def test_existing_result_columns_are_kept(read):
    table = read(written(read(written(read(CLEAN)))))
    assert table.names[3:] == ["cluster", "probability_0", "cluster_2", "probability_0_2"]


ROWS = [[datetime.datetime(2024, 1, i + 1), *row] for i, row in enumerate(VALUES.tolist())]


@pytest.mark.parametrize("top", [[], [["day", "a", "b"]], [["Title"], [], ["day", "a", "b"]]])
def test_workbooks(read, top):
    table = read(workbook(notes=[["Made in", 2024]], data=top + ROWS))
    np.testing.assert_array_equal(used(table), VALUES)
    book = openpyxl.load_workbook(io.BytesIO(written(table, xlsx=True)))
    assert book.sheetnames == ["notes", "data"]
    *_, header = list(book["data"].values)[:-12]
    assert header[3:] == ("cluster", "probability_0")
    assert list(book["data"].values)[-12:] == [(*row, 1, 0.25) for row in ROWS]
    assert read(written(table)).cells(0)[0] == "2024-01-01"


def test_two_tables_need_a_choice(read):
    content = workbook(one=ROWS, two=ROWS[1:])
    with pytest.raises(ValueError, match="--sheet: 'one', 'two'"):
        read(content)
    assert len(read(content, sheet="two").lines) == 11


def test_text_file_to_workbook(read):
    table = read(text(german, ";").replace("Zoë", "=1+1"))
    page = openpyxl.load_workbook(io.BytesIO(written(table, xlsx=True))).active
    assert [cell.value for cell in page[2]] == ["=1+1", *VALUES[0], 1, 0.25]
    assert page["A2"].data_type == "s"


def test_workbooks_without_the_extra(read, monkeypatch):
    content = workbook(data=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match="xlsx extra"):
        read(content)
