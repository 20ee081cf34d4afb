"""Files as people save them give the clean file's numbers, or a message with the way out."""

import csv
import datetime
import io
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from openpyxl.styles import Font
from openpyxl.worksheet.table import Table
from sklearn import datasets

from copmix.cli.tables import columns, layout, write
from copmix.cli.tables.columns import is_doubtful, left_out
from copmix.cli.tables.read import read_source
from copmix.cli.tables.rows import categories, select_rows

# Every warning must be one that the test expects.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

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
    "utf-32": CLEAN.encode("utf-32"),
    "utf-8 full of signs": text(lambda x: f"{x}€".replace("-", "−")),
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
    "accounting with the sign outside": text(lambda x: f" $ {x:,} " if x >= 0 else f" $ ({-x:,})"),
    "percent": text(lambda x: f"{100 * x:.0f}%"),
    "typographic minus": CLEAN.replace("-", "−"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on the data": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "quoted line break": CLEAN.replace("Ann Lee", '"Ann,\nLee"'),
    "loose quotes": CLEAN.replace("Ann Lee", '"Ann" Lee'),
    "footnote": CLEAN + "\nSource: the survey, second wave\n",
    "repeated header": CLEAN.replace("\nAnn", f"\n{HEADER}\nAnn", 1),
    "units in another language": f"{HEADER}\nимя,рубли,проценты\n{BODY}",
    "the unit 1": f"{HEADER}\n-,EUR/yr,1\n{BODY}",
    "names like quantities": text(header=("name", "400nm", "24h")),
    "currency after": text(lambda x: f"{german(x)} kr", ";"),
    "currency before": text(lambda x: f"CHF {x}"),
    "currency with a sign": text(lambda x: f"R$ {german(x)}", ";"),
    "other scripts": text(lambda x: f"{x}円"),
    "units in cells": text(lambda x: f"{x} mg/m³"),
    "degrees": text(lambda x: f"{x}°C", "\t"),
    "a title above R's names": "Survey\n" + text(sep=" ", header=("income", "change")),
    "R's names with commas": text(header=("income", "change"), quote=csv.QUOTE_ALL),
    "a code fence": f"```csv\n{CLEAN}```\n",
    "a very long cell": CLEAN.replace("José", "x" * 200_000, 1),
    "three lines of header": f"{HEADER}\nWho,Pay in 2024,Since 2023\ntext,EUR,per cent\n{BODY}",
    "a survey's export": f'{HEADER}\n"Who\nare you?",Rate 1,Rate 1\n'
    + ",".join(f'"{{""ImportId"":""QID{k}""}}"' for k in range(3))
    + f"\n{BODY}",
    "a header from numpy": "# " + text(sep=" "),
    "row names from R": text(sep="\t", header=("income", "change")),
}


@pytest.fixture
def read(tmp_path):
    def read(content, sep=None, encoding=None, sheet=None, header=None, decimal=None, missing=()):
        path = tmp_path / "data"
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return layout.find_table(read_source(path, sep, encoding, sheet), header, decimal, missing)

    return read


def reasons(table):
    return columns.choose(table, [], {}, 500)


def rows_of(table, codes=None):
    return select_rows(table, reasons(table), {}, codes, gaps=True)


def used(table):
    return rows_of(table).X.to_numpy()


def written(table, xlsx=False, clustered=("income", "change")):
    added, file = pd.DataFrame({"cluster": 1, "probability_0": 0.25}, table.lines), io.BytesIO()
    if xlsx:
        write.check_workbook(table)
        write.write_workbook(table, added, list(clustered), file)
    else:
        write.write_text(table, added, file)
    return file.getvalue()


def opened(content, **options):
    return openpyxl.load_workbook(io.BytesIO(content), **options)


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def parts(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {name: archive.read(name) for name in archive.namelist()}


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    return saved(book)


@pytest.mark.parametrize("habit", SAME)
def test_same_numbers_and_every_cell_comes_back(read, habit):
    table = read(SAME[habit])
    np.testing.assert_allclose(used(table), VALUES)
    again = read(written(table))
    assert again.names[-2:] == ["cluster", "probability_0"]
    for k in range(len(table.names)):
        assert (
            again.source.cells[again.lines, k].tolist()
            == table.source.cells[table.lines, k].tolist()
        )
    assert (again.source.widths >= 0).sum() == (table.source.widths >= 0).sum() + (not table.header)
    assert (columns.numbers(again, len(table.names) + 1) == 0.25).all()
    np.testing.assert_allclose(used(again), VALUES)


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
        ("1,5\t2,5\n3,5\t0,25\n7,5\t1,0\n", [[1.5, 3.5, 7.5], [2.5, 0.25, 1]]),
        ("x;y\n12,-;1\n15,50;5\n9,-;3\n", [[12, 15.5, 9], [1, 5, 3]]),
        ("x,y\n1 day,1\n0,5\n3 days,3\n", [[1, 0, 3], [1, 5, 3]]),
        ("x,y\n1e-20,1\n2e-20,5\n4e-20,3\n9e-20,8\n3e-20,2\n5e-20,0\n", None),
    ],
)
def test_narrow_files(read, content, expected):
    expected = expected or pd.read_csv(io.StringIO(content)).T
    np.testing.assert_allclose(used(read(content)).T, expected)


@pytest.mark.parametrize("cell", ["", "NA", "n/a", " N/A ", "NaN", "#N/A", "-", "-%"])
def test_missing_cells(read, cell):
    values = used(read(CLEAN.replace(str(VALUES[0, 0]), cell)))
    assert np.isnan(values[0, 0]) and np.isnan(values).sum() == 1 and len(values) == 12


@pytest.mark.parametrize(
    "cell", ["12O.5", "1.2.3", "about 5", "#DIV/0!", "inf", "1_000", "5k", "T0"]
)
@pytest.mark.parametrize("row", [0, 11])
@pytest.mark.parametrize("part", [slice(0, 2), slice(1, 3)])
def test_a_typo_is_reported_with_its_line_and_value(read, cell, row, part):
    lines = CLEAN.replace(str(VALUES[row, 0]), cell).splitlines()
    with pytest.raises(ValueError, match=f"Line {row + 2}, column 'income': '{cell}' is not"):
        used(read("\n".join(",".join(line.split(",")[part]) for line in lines)))


def test_only_plain_cases_are_left_out(read):
    n = np.arange(12)
    cases = {
        "obs": (n + 1, "codes"),
        "shuffled": (n * 5 % 12, "codes"),
        "CustomerID": (n * 37 % 101, "codes"),
        "Patient": (n // 2, "codes"),
        "Zip code": (["K1A 0B1", *(50000 + n[1:] // 2 * 70)], "codes"),
        "konto": (10**17 + 1000 * n**2, "codes"),
        "padded": (["029", "054", "100"] * 4, "codes"),
        "site": ([f"Site {i}" for i in n], "text"),
        "address": ([f"{i} {'ABCDEF'[i % 6]} Street" for i in n], "text"),
        "place": (["1st", "2nd", "3rd"] * 4, "text"),
        "band": (["<18", "18-65", ">65"] * 4, "text"),
        "day": ([f"2024-01-{i + 1:02}" for i in n], "dates"),
        "stamp": (20240101 + 2 * n, "dates"),
        "year": (2007 + n % 3, "by its name"),
        "Target": (n / 7, "by its name"),
        "cluster": (n % 3, "by its name"),
        "smoker": (n % 2, "two values"),
        "insured": (["Yes", "no"] * 6, "two values"),
        "wave": (1, "constant"),
        "remark": ("", "empty"),
        "revenue": (20_000_001 + 99_999 * n**2, ""),
        "Year Built": (1950 + n * 37 % 50, ""),
        "tour group": (1 + n % 5, ""),
        "lines of code": (n**2, ""),
        "amount paid": (n * 37 % 101, ""),
        "index": (n / 7, ""),
    }
    table = read(pd.DataFrame({name: cells for name, (cells, _) in cases.items()}))
    assert list(reasons(table).values()) == [reason for _, reason in cases.values()]


@pytest.mark.parametrize(
    "content, message, options, first",
    [
        ("x;y\n1.234;1\n987;5\n2.000;3\n", "Line 2.*'1.234'.*--decimal", {"decimal": ","}, 1234),
        ("x\ty\n1,234\t1\n2,345\t5\n3,456\t3\n", "--decimal", {"decimal": ","}, 1.234),
        ("0,1\n5,2\n9,9\n2,7\n", "--header 1 or --header 0", {"header": 1}, 5),
        ('x,y\n"1,5",1\n2,5\n"3,5",3\n', "'1,5'.*--decimal", {"decimal": ","}, 1.5),
        ("s,.5,1,1.5,2\na,3,9,1,4\nb,5,2,6,5\nc,8,3,3,6\n", "--header 1", {"header": 1}, 3),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, content, message, options, first):
    with pytest.raises(ValueError, match=message):
        used(read(content))
    assert used(read(content, **options))[0, 0] == first


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "empty"),
        (HEADER, "nothing below its header"),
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


@pytest.mark.parametrize("limit", ["_MAX_BYTES", "_MAX_LINES", "_MAX_CELLS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(f"copmix.cli.tables.read.{limit}", 10)
    with pytest.raises(ValueError, match="The limits are"):
        read(CLEAN)


def test_only_formulas_are_escaped(read):
    cells = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "-5", "+5.0", "-1e-3", "-", "a=b", "007"]
    table = read("=note,x\n" + "".join(f"{cell},{i}.5\n" for i, cell in enumerate(cells)))
    with pytest.warns(UserWarning, match="apostrophe: lines 1, 2, 3, 4, 5 and 1 more"):
        back = [line.split(",")[0] for line in written(table).decode().splitlines()]
    assert back == ["'=note"] + ["'" + cell for cell in cells[:5]] + cells[5:]


def test_an_unknown_code_page_comes_back_byte_for_byte(read):
    content = CLEAN.replace("Zoë", "Зоя").replace("é", "e").encode("cp1251")
    for before, after in zip(content.splitlines(), written(read(content)).splitlines()):
        assert after.startswith(before)
    assert read(content, encoding="cp1251").column(0)[0] == "Зоя"


@pytest.mark.parametrize("encoding, town", [("gbk", "北京"), ("shift_jis", "東京")])
@pytest.mark.parametrize("end", [b"", b"\n"])
def test_an_east_asian_file_is_read_or_its_error_names_the_flag(read, encoding, town, end):
    content = re.sub("Zoë|José|Ann Lee", town, CLEAN).encode(encoding) + end
    try:
        np.testing.assert_array_equal(used(read(content)), VALUES)
    except ValueError as error:
        assert "--encoding" in str(error)
    assert read(content, encoding=encoding).column(0)[0] == town


def test_existing_result_columns_are_kept(read):
    table = read(written(read(written(read(CLEAN)))))
    assert table.names[3:] == ["cluster", "probability_0", "cluster_2", "probability_0_2"]


ROWS = [[datetime.datetime(2024, 1, i + 1), *row] for i, row in enumerate(VALUES.tolist())]


@pytest.mark.parametrize("top", [[["day", "a", "b"]], [["Title"], [], ["day", "a", "b"]]])
def test_workbooks(read, top):
    table = read(workbook(notes=[["Made in", 2024]], data=top + ROWS))
    np.testing.assert_array_equal(used(table), VALUES)
    book = opened(written(table, xlsx=True))
    assert book.sheetnames == ["notes", "data"]
    *_, header = list(book["data"].values)[:-12]
    assert header[3:] == ("cluster", "probability_0")
    assert list(book["data"].values)[-12:] == [(*row, 1, 0.25) for row in ROWS]
    assert read(written(table)).column(0)[0] == "2024-01-01"


def test_two_tables_need_a_choice(read):
    content = workbook(one=ROWS, two=ROWS[1:])
    with pytest.raises(ValueError, match="--sheet: 'one', 'two'"):
        read(content)
    assert len(read(content, sheet="two").lines) == 11


def test_text_file_to_workbook(read):
    table = read(text(german, ";").replace("Zoë", "=1+1"))
    page = opened(written(table, xlsx=True)).active
    assert [cell.value for cell in page[2]] == ["=1+1", *VALUES[0], 1, 0.25]
    assert page["A2"].data_type == "s"


def test_workbooks_without_the_extra(read, monkeypatch):
    content = workbook(data=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match="xlsx extra"):
        read(content)


# What passes through comes out unchanged.


@pytest.mark.parametrize(
    "cells",
    [
        [str(400012341234123401 + 7 * i) for i in range(12)],
        ["1.10", "1.1", "1.2"] * 4,
        ["007", "12", "+49"] * 4,
        ["1E5", "2E10", "3"] * 4,
        ["12%", "$5", "5 kg"] * 4,
        ["0.12345678901234567890", " padded ", "#N/A"] * 4,
    ],
)
def test_a_workbook_holds_what_passes_through_as_it_was_written(read, cells):
    frame = pd.DataFrame({"income": VALUES[:, 0] / 7, "kept": cells, "count": range(12)})
    rows = [*opened(written(read(frame), xlsx=True)).active.values][1:]
    assert [row[:3] for row in rows] == list(frame.itertuples(index=False, name=None))


def test_a_workbook_that_would_lose_something_is_refused(read):
    members = parts(workbook(data=NAMED))
    types = members["[Content_Types].xml"].replace(
        b"openxmlformats-officedocument.spreadsheetml.sheet.main",
        b"ms-excel.sheet.macroEnabled.main",
    )
    for content, cause in [
        (CLEAN.replace("José", "x" * 40_000, 1), "too large"),
        (workbook(data=ROWS, notes=[["keep me"]]), "no header"),
        (zipped(members | {"[Content_Types].xml": types}), "macros"),
    ]:
        table = read(content)
        with pytest.raises(ValueError, match=f"{cause}.*csv"):
            written(table, xlsx=True)
        np.testing.assert_array_equal(used(read(written(table))), VALUES)


SHEET, NAMED = "xl/worksheets/sheet1.xml", [["day", "a", "b"], *ROWS]


def test_all_but_the_new_cells_of_a_workbook_stay_byte_for_byte(read):
    members = parts(workbook(data=NAMED, other=[["=1+1"]]))
    members["xl/drawings/drawing1.xml"] = b"<box>Read me first</box>"
    members[SHEET] = members[SHEET].replace(b'"B2" t="n">', b'"B2"><f>SUM(1,2)</f>')
    anchor = b'<control xmlns:d="d"><d:row>4</d:row></control></worksheet>'
    members[SHEET] = members[SHEET].replace(b"</worksheet>", anchor)
    after = parts(content := written(read(zipped(members)), xlsx=True))
    assert after | {SHEET: b""} == members | {SHEET: b""}
    assert after[SHEET].endswith(anchor)
    assert opened(content)["data"]["B2"].value == "=SUM(1,2)"
    np.testing.assert_array_equal(used(read(content)), VALUES)


@pytest.mark.parametrize(
    "dialect",
    [
        lambda xml: re.sub(rb' r="\w+"', b"", xml),
        lambda xml: re.sub(rb"(</?)", rb"\1x:", xml).replace(b"xmlns=", b"xmlns:x="),
        lambda xml: xml.replace(b"<row ", b'\n<row spans="1:3" ').replace(b"<c ", b"\n<c "),
    ],
    ids=["no places", "prefixes", "spans"],
)
def test_sheets_as_other_programs_write_them(read, dialect):
    members = parts(workbook(data=NAMED))
    table = read(zipped(members | {SHEET: dialect(members[SHEET])}))
    page = opened(written(table, xlsx=True), read_only=True).active
    assert [*page.values][1:] == [(*row, 1, 0.25) for row in ROWS]


@pytest.mark.parametrize("merged, place", [("C1:E1", "F"), ("D5:D6", "E"), ("A20:H20", "D")])
def test_new_columns_avoid_merged_cells(read, merged, place):
    book = opened(workbook(data=NAMED))
    book.active.merge_cells(merged)
    page = opened(written(read(saved(book)), xlsx=True)).active
    assert [cell.value for cell in page[place][:13]] == ["cluster", *[1] * 12]


def test_stray_formats_pad_nothing(read):
    book = opened(workbook(data=NAMED))
    for place in "D2", "Z3", "B50000":
        book.active[place].font = Font(bold=True)
    table = read(saved(book))
    assert written(table).decode().splitlines()[1:] == [
        f"{day:%Y-%m-%d},{a:.15g},{b:.15g},1,0.250000" for day, a, b in ROWS
    ]
    page = opened(written(table, xlsx=True)).active
    assert page["D2"].value == 1 and page["Z3"].font.bold


def test_formulas_with_no_stored_value(read):
    rows = [[*row, f"=B{i}*2"] for i, row in enumerate(NAMED, 1)]
    rows[0][3] = "double"
    np.testing.assert_array_equal(used(table := read(workbook(data=rows))), VALUES)
    assert left_out(table, 3) == "formulas with no stored value"
    assert opened(written(table, xlsx=True)).active["D2"].value == "=B2*2"
    rows[3][1] = "=C4"
    with pytest.raises(ValueError, match="Line 4, column 'a': '=C4' is a formula with no stored"):
        used(read(workbook(data=rows)))


def test_a_formula_that_gives_empty_text_is_missing(read):
    members = parts(workbook(data=[*NAMED, [None, '=""', 1.5]]))
    members[SHEET] = members[SHEET].replace(b'"B14"', b'"B14" t="str"')
    np.testing.assert_array_equal(used(read(zipped(members)))[-1], [np.nan, 1.5])


def test_formulas_that_show_as_blank_are_not_overwritten(read):
    members = parts(workbook(data=[NAMED[0], *([*row, '=""'] for row in ROWS)]))
    members[SHEET] = re.sub(rb'("D\d+")', rb'\1 t="str"', members[SHEET])
    content = written(read(zipped(members)), xlsx=True)
    assert [row[3:] for row in opened(content).active.values][1:] == [('=""', 1, 0.25)] * 12
    np.testing.assert_array_equal(used(read(content)), VALUES)


def test_a_workbook_that_unpacks_to_a_huge_size(read):
    members = parts(workbook(data=NAMED))
    with pytest.raises(ValueError, match="unpacks to 10,0"):
        read(zipped(members | {SHEET: members[SHEET] + b" " * 10**7}))
    book = opened(workbook(data=NAMED))
    book.active["XFD9000"] = "far away"
    with pytest.raises(ValueError, match="100,000,000 cells"):
        read(saved(book))


# The workbook behaves in a spreadsheet program.


@pytest.mark.parametrize("before, after", [("A1:C13", "A1:E13"), ("B:C", "B:E"), ("A1:Z99",) * 2])
def test_a_filter_grows_to_hold_the_new_columns(read, before, after):
    book = opened(workbook(**{"R&D data": NAMED, "data": [["other"]]}))
    book["R&D data"].auto_filter.ref, book["data"].auto_filter.ref = before, "A1:C13"
    content = written(read(saved(book)), xlsx=True)
    assert [page.auto_filter.ref for page in opened(content)] == [after, "A1:C13"]
    names = re.findall(r"!([$\w:]+)<", parts(content)["xl/workbook.xml"].decode())
    assert [name.replace("$", "") for name in names] == [after, "A1:C13"]


def test_a_declared_table_grows_to_hold_the_new_columns(read):
    book = opened(workbook(data=NAMED))
    book.active.add_table(Table(displayName="Days", ref="A1:C13"))
    page = opened(written(read(saved(book)), xlsx=True)).active
    grown = page.tables["Days"]
    assert grown.ref == grown.autoFilter.ref == "A1:E13"
    assert grown.column_names == [cell.value for cell in page[1]]
    assert len({column.id for column in grown.tableColumns}) == 5


@pytest.mark.parametrize("declared", [False, True])
def test_a_range_that_cannot_simply_grow_is_announced(read, declared):
    book = opened(workbook(data=NAMED))
    book.active["E2"] = "a note"
    if declared:
        book.active.add_table(Table(displayName="Days", ref="A1:C13"))
    else:
        book.active.auto_filter.ref = "A1:C13"
    with pytest.warns(UserWarning, match="before sorting"):
        page = opened(written(read(saved(book)), xlsx=True)).active
    assert page.tables["Days"].ref == "A1:C13" if declared else page.auto_filter.ref == "A1:G13"


def test_a_table_beside_ours_does_not_grow(read):
    book = opened(workbook(data=NAMED))
    book.active["E1"], book.active["E2"] = "rate", "high"
    book.active.add_table(Table(displayName="Rates", ref="E1:E2"))
    before, part = parts(content := saved(book)), "xl/tables/table1.xml"
    assert parts(written(read(content), xlsx=True))[part] == before[part]


def test_new_columns_are_cut_out_of_hidden_ones(read):
    book = opened(workbook(data=NAMED))
    book.active.column_dimensions.group("C", "XFD", hidden=True)
    page = opened(written(read(saved(book)), xlsx=True)).active
    found = [(x.min, x.max, x.hidden) for x in page.column_dimensions.values()]
    assert found == [(3, 3, True), (4, 5, False), (6, 2**14, True)]
    assert page.column_dimensions["D"].width > len("probability_0")


ESCAPES = {"a_x000D_\nb": "a\r\nb", "bell_x0007_": "bell\a", "a_x005F_x0041_": "a_x0041_"}


@pytest.mark.parametrize("stored, meant", [*ESCAPES.items(), ("_xD83D__xDE00_", "😀")])
def test_escapes_are_read(read, stored, meant):
    for inline in False, True:
        with xlsxwriter.Workbook(file := io.BytesIO(), {"constant_memory": inline}) as book:
            book.add_worksheet().write_column(0, 0, ["note", "PLACE"])
        members = {
            k: x.replace(b"PLACE", stored.encode()) for k, x in parts(file.getvalue()).items()
        }
        assert ("xl/sharedStrings.xml" in members) != inline
        assert read(zipped(members)).source.cells[2, 0] == meant


@pytest.mark.parametrize("stored, meant", ESCAPES.items())
def test_escapes_are_written(read, stored, meant):
    content = written(read(CLEAN.replace("Zoë", f'"{meant}"', 1)), xlsx=True)
    assert opened(content).active["A2"].value == stored
    assert read(content).source.cells[2, 0] == meant


# What is not a measurement is not clustered.

PEOPLE = pd.DataFrame(
    {
        "name": [f"{a}{b}" for a in "ABCDEF" for b in "aeiouybcdf"],
        "height": rng.normal(170, 9, 60).round(1),
        "income": rng.lognormal(10, 0.5, 60).round(2),
        "age": rng.integers(20, 70, 60),
    }
)
MEASURED = PEOPLE.iloc[:, 1:]


def summary(label, statistic, rows=MEASURED):
    values = statistic(rows) if callable(statistic) else rows.agg(statistic)
    return pd.DataFrame([[label, *values.round(2)]], columns=PEOPLE.columns)


SUMMARIES = {
    "a total without a label": [summary("", "sum")],
    "Finnish": [summary("Yhteensä", "sum")],
    "Polish": [summary("Średnia", "mean"), summary("Odchylenie", "std")],
    "Turkish": [summary("En az", "min"), summary("En çok", "max"), summary("Ortanca", "median")],
    "describe": [MEASURED.describe().rename_axis("name").reset_index()],
    "sums and means": [summary("All 60", lambda t: t.mean() * [1, 60, 1])],
    "a total of unrounded values": [summary("Razem", lambda t: t.sum() + [0.3, -0.02, 2])],
    "a total with a ratio in it": [summary("Razem", lambda t: t.sum() * [0.011, 1, 0.02])],
}


@pytest.mark.parametrize("case", SUMMARIES)
@pytest.mark.parametrize("above", [False, True])
def test_summaries_are_set_aside(read, case, above):
    rows = SUMMARIES[case]
    table = read(pd.concat([*rows[::-1], PEOPLE] if above else [PEOPLE, *rows]))
    np.testing.assert_array_equal(used(table), MEASURED)


@pytest.mark.parametrize("label", ["小計", ""])
def test_subtotals_are_set_aside(read, label):
    groups = PEOPLE[:25], PEOPLE[25:28], PEOPLE[28:]
    rows = [x for group in groups for x in (group, summary(label, "sum", group.iloc[:, 1:]))]
    table = read(pd.concat([*rows, summary("", "sum")]))
    np.testing.assert_array_equal(used(table), MEASURED)


@pytest.mark.parametrize("top", [[None, None, None], [None, "Kennzahl", "Wert"], [None, None]])
def test_cells_beside_the_table(read, top):
    rows = [list(PEOPLE) + top, *PEOPLE.to_numpy().tolist()]
    for i, value in enumerate([169.5, 25439.8, 38.7], 1):
        rows[i] += [None, "Snitt", value][-len(top) :]
    np.testing.assert_array_equal(used(read(workbook(data=rows))), MEASURED)


@pytest.mark.parametrize("height, gap", [(3, 4), (90, 1)])
@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("xlsx", [False, True])
def test_a_second_table_beyond_empty_columns(read, height, gap, side, xlsx):
    other = pd.DataFrame({"rate": np.sin(range(height)).round(2)})
    empty = pd.DataFrame(columns=[""] * gap)
    frame = pd.concat([PEOPLE, empty, other][:: 1 if side == "right" else -1], axis=1)
    rows = [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
    table = read(workbook(data=rows) if xlsx else frame)
    for again in table, read(written(table, xlsx)):
        np.testing.assert_array_equal(used(again), MEASURED)
        assert left_out(again, again.names.index("rate")) == "beside the table"


def test_a_note_beyond_the_end_of_a_line(read):
    table = read(CLEAN.replace("\nJosé", ",,check this\nJosé", 1))
    np.testing.assert_array_equal(used(table), VALUES)
    assert b",,check this,1,0.25" in written(table)


@pytest.mark.parametrize(
    "names, low, high, decimals",
    [
        ("sample,10,20,50,100", 3, 9, 2),
        ("name,10,20,50,100", 0, 100, 0),
        (",1,2,5", 0, 6, 2),
        ("dose,0.1,0.5,1,2.5", 0, 3, 3),
        ("gene,1007,1003,1012", 0, 40, 0),
        ("well,450,280", 0, 2, 3),
        ("hours,1,2,4,8", 8, 200, 0),
        ("dilution,100,50,25", 0, 100, 0),
    ],
)
def test_a_header_of_numbers_is_questioned(read, names, low, high, decimals):
    X = np.random.default_rng(0).uniform(low, high, (60, names.count(","))).round(decimals)
    body = pd.DataFrame(X, PEOPLE.name).to_csv(header=False)
    with pytest.raises(ValueError, match="--header 1 or --header 0"):
        read(f"{names}\n{body}")
    np.testing.assert_array_equal(used(read(f"{names}\n{body}", header=1)), X)
    np.testing.assert_array_equal(used(read(body)), X)


@pytest.mark.parametrize(
    "name, codes",
    [("height", [x]) for x in (-999, 999.9, 9999, -1, -32768, 1e30)]
    + [("age", [-100] * 4), ("age", [997, 998, 999]), ("income", [-9, -8])],
)
def test_codes_are_read_as_missing(read, name, codes):
    frame = PEOPLE.astype({name: float})
    frame.loc[5 : 4 + len(codes), name] = codes
    measured = frame.iloc[:, 1:]
    np.testing.assert_array_equal(used(read(frame)), measured.mask(measured.isin(codes)))
    np.testing.assert_array_equal(rows_of(read(frame), codes={}).X, measured)


@pytest.mark.parametrize(
    "levels, codes",
    [([1, 2, 3, 4, 5, 9], [9]), ([0, 1, 2, -9], [-9]), ([4, 5, 6, 7, 8, 9], []), ([-1, 0, 1], [])],
)
def test_codes_on_a_short_scale(read, levels, codes):
    assert rows_of(read(PEOPLE.assign(x=np.resize(levels, 60)))).codes[4] == codes


@pytest.mark.parametrize(
    "levels, unclear",
    [
        ([-1, 0, 1, 2, 3], "-1"),
        ([1, 2, 3, 7, 8, 9], "7,8,9"),
        ([1, 2, 3, 4, 5] * 2 + [8, 9], "8,9"),
        ([149, 450, 820, 999], "999"),
    ],
)
def test_an_unclear_code_is_questioned(read, levels, unclear):
    frame = PEOPLE.assign(x=np.resize(levels, 60))
    with pytest.raises(ValueError, match=f"'x'.*--missing={unclear} .*--keep-codes"):
        used(read(frame))
    assert np.isnan(used(read(frame, missing=unclear.split(",")))).any()


def test_categories_have_their_missing_cells_marked(read):
    table = read("pain;side\nNone;left\n mild ;NA\nk.A.;x\n;right\n", missing=["K.A.", "x"])
    assert table.column(0).tolist() == ["None", "mild", "", ""]
    assert table.column(1).tolist() == ["left", "", "", "right"]


SPARSE = rng.choice(np.arange(1000, 9999), 60, replace=False)


@pytest.mark.parametrize(
    "name, cells, doubtful",
    [
        ("MRN", SPARSE, True),
        ("MRN", np.repeat(SPARSE[:20], 3), True),
        ("ticket", np.r_[101:161:2, 701:761:2], True),
        ("treatment group", SPARSE % 5, True),
        ("lap", [f"4:{x % 60:02}" for x in SPARSE], True),
        ("height", np.r_[[0] * 5, PEOPLE.height[5:]], True),
        ("age", PEOPLE.age, False),
        ("price", [f"${x}" for x in SPARSE], False),
        ("salary", SPARSE * 100, False),
        ("price index", SPARSE / 100, False),
    ],
)
def test_doubtful_columns_are_clustered_and_known(read, name, cells, doubtful):
    table = read(PEOPLE[["name", "income"]].assign(**{name: cells}))
    assert is_doubtful(table, 2, rows_of(table).X[name]) == doubtful


@pytest.mark.parametrize("sep", ",;\t")
@pytest.mark.parametrize("ticks", [["2", "1,3", "5", "4"], ["3,1", "2, 12", "1,2,4", "6"]])
def test_ticked_choices_are_no_decimals(read, sep, ticks):
    table = read(PEOPLE.assign(Q4=ticks * 15).to_csv(sep=sep, index=False))
    assert left_out(table, 4) == "ticked choices"
    np.testing.assert_array_equal(used(table), MEASURED)


def test_halves_beside_decimal_commas_are_decimals(read):
    content = PEOPLE.assign(x=[1.5, 2.5, 4.5] * 20).to_csv(decimal=",", index=False)
    assert used(read(content))[:3, 3].tolist() == [1.5, 2.5, 4.5]


@pytest.mark.parametrize("name", ["iris", "wine", "diabetes", "digits", "linnerud"])
def test_ordinary_tables_raise_no_alarm(read, name):
    frame = getattr(datasets, f"load_{name}")(as_frame=True).data[:300]
    np.testing.assert_array_equal(used(read(frame)), frame.loc[:, frame.nunique() > 2])


@pytest.mark.parametrize("draw", ["ratings", "counts", "zeros", "sorted"])
def test_ordinary_rows_are_not_taken_for_summaries(read, draw):
    rng = np.random.default_rng(1)
    for d in 1, 2, 3, 5, 8, 13:
        X = {
            "ratings": rng.integers(1, 6, (40, d)),
            "counts": rng.poisson(0.7, (40, d)),
            "zeros": rng.exponential(50, (40, d)).round(2) * (rng.random((40, d)) < 0.3),
            "sorted": np.sort(rng.normal(size=(40, d)), axis=0).round(2),
        }[draw]
        assert len(read(pd.DataFrame(X).add_prefix("x")).lines) == 40


# A good row is never lost.


@pytest.mark.parametrize("order", [1, -1])
def test_a_level_named_like_a_summary(read, order):
    grades = ["Average"] * 2 + ["Good"] * 58
    assert len(read(PEOPLE.assign(name=grades)[::order]).lines) == 60


@pytest.mark.parametrize("place", [1, 5, 50, 58])
def test_a_company_named_total(read, place):
    assert (
        len(read(PEOPLE.assign(name=PEOPLE.name.mask(PEOPLE.index == place, "Total"))).lines) == 60
    )


def test_a_total_that_does_not_add_up_is_questioned(read):
    with pytest.raises(ValueError, match="Line 62 is labelled as a summary.*--keep-rows"):
        read(pd.concat([PEOPLE, summary("Total:", "sum", MEASURED[:50])]))


@pytest.mark.parametrize("later", [1, 5])
def test_rows_below_a_total_stay(read, later):
    rows = [PEOPLE[:-later], summary("Total", "sum", MEASURED[:-later]), PEOPLE[-later:]]
    np.testing.assert_array_equal(used(read(pd.concat(rows))), MEASURED)


def test_a_label_settles_a_mean_with_few_digits(read):
    table = read(PEOPLE[["name", "age"]].to_csv(index=False) + f"Mean,{PEOPLE.age.mean():.1f}\n")
    assert table.summaries == [62]


def test_only_the_tables_own_totals_row_is_set_aside(read):
    book = opened(workbook(data=[list(PEOPLE), *PEOPLE.to_numpy().tolist(), [None, 60, 7]]))
    book.active["G1"], book.active["G2"] = "rate", "high"
    book.active.add_table(Table(displayName="People", ref="A1:D62", totalsRowCount=1))
    book.active.add_table(Table(displayName="Rates", ref="G1:G3", totalsRowCount=1))
    np.testing.assert_array_equal(used(read(saved(book))), MEASURED)


# One column has one reading.


def test_the_other_columns_show_that_points_part_thousands(read):
    content = 'sales,margin\n950,"20,5"\n5.067,"18,1"\n12.400,"7,0"\n'
    assert used(read(content))[:, 0].tolist() == [950, 5067, 12400]
    assert used(read("sales,n\n950,1\n5.067,7\n12.400,3\n"))[:, 0].tolist() == [950, 5.067, 12.4]
    stored = workbook(data=[["sales", "margin"], [1.125, "20,5"], [5.067, "18,1"]])
    for unclear in content.replace("950", "1.950"), stored:
        with pytest.raises(ValueError, match="'sales'.*--decimal"):
            columns.numbers(read(unclear), 0)


@pytest.mark.parametrize("cell", ["12%", "50¢", "12‰", "12k", "12¹", "10³"])
def test_a_mark_on_one_cell_does_not_change_its_scale(read, cell):
    with pytest.raises(ValueError, match=f"Line 7, column 'height': '{cell}' is not"):
        used(read(PEOPLE.assign(height=PEOPLE.height.astype(str).mask(PEOPLE.index == 5, cell))))


@pytest.mark.parametrize("mark, other", [".,", ",."])
def test_a_decimal_that_may_have_the_wrong_mark_is_questioned(read, mark, other):
    cells = [f"1{other}234", *(f"{x / 2000:.3f}".replace(".", mark) for x in SPARSE[1:])]
    content = PEOPLE[["name"]].assign(x=cells).to_csv(sep=";", index=False)
    with pytest.raises(ValueError, match=f"Line 2, column 'x'.*--decimal {mark}"):
        used(read(content))
    assert used(read(content, decimal=mark))[0, 0] == 1234


@pytest.mark.parametrize(
    "amount, dash",
    [(" $ {} ", " $ -   "), ("{} €", "- €"), ("CHF {}", "CHF –"), ("£{}", "£-"), (" {} ", " -   ")],
)
def test_the_accounting_dash_is_zero(read, amount, dash):
    cells = [dash, *map(amount.format, PEOPLE.income[1:])]
    assert used(read(PEOPLE.assign(income=cells)))[:, 1].tolist() == [0, *PEOPLE.income[1:]]


def test_a_bare_dash_among_money_is_questioned(read):
    frame = PEOPLE.assign(income=["-", *map("${}".format, PEOPLE.income[1:])])
    with pytest.raises(ValueError, match="'income': '-' may be zero.*--missing=-"):
        used(read(frame))
    assert np.isnan(used(read(frame, missing=["-"]))[0, 1])


# What is a measurement is not dropped for a false reason.


@pytest.mark.parametrize(
    "cells, seconds",
    [
        (["4:30", "1:02:03", "75:00.5"], [270, 3723, 4500.5]),
        (["PT1H30M", "2 hrs 5 mins", "0 days 00:10:00"], [5400, 7500, 600]),
    ],
)
def test_times_are_read_as_seconds(read, cells, seconds):
    assert used(read(PEOPLE.assign(x=cells * 20)))[:3, 3].tolist() == seconds


@pytest.mark.parametrize(
    "cells",
    [
        [f"{i} {unit}" for i in range(1, 16) for unit in ("kg", "g")],
        [*(f"0.{i}" for i in range(1, 13)), *["ND"] * 18],
    ],
)
def test_a_measurement_that_cannot_be_read_stops_the_run(read, cells):
    with pytest.raises(ValueError, match="column 'x'.*--missing.*--exclude"):
        used(read(PEOPLE.assign(x=cells * 2)))


def test_a_first_row_of_limits_is_data(read):
    assert used(read("a,b\n<0.1,<2\n0.5,3\n0.7,8\n0.2,4\n"))[0].tolist() == [0.1, 2]


def test_an_unknown_currency(read):
    table = read(PEOPLE.assign(income=[f"KSh {x}" for x in PEOPLE.income]))
    np.testing.assert_array_equal(used(table), MEASURED)


@pytest.mark.parametrize("below", [1, 45])
def test_detection_limits(read, below):
    values = np.r_[[0.01] * below, 0.02 + 0.001 * np.arange(60 - below)].round(3)
    cells = ["< 0.01" if x == 0.01 else x for x in values]
    rows = rows_of(read(PEOPLE.assign(x=cells)))
    np.testing.assert_array_equal(rows.X.x, values)
    assert "In x: limits such as '< 0.01' are numbers" in rows.account


@pytest.mark.parametrize(
    "top, names",
    [
        ("name,Money,\n,income,change", ["name", "income", "change"]),
        ("Who,Money,Money\nname,income,change", ["name", "income", "change"]),
        ("name,income,change\nText,Euro,Prozent", ["name", "income", "change"]),
        ("Who,Before,After\nname,pay,pay", ["Who", "Before", "After"]),
        ("# by,Ann,Lee\nname,income,change", ["name", "income", "change"]),
    ],
)
def test_a_header_of_two_lines(read, top, names):
    table = read(f"{top}\n{BODY}")
    assert table.names == names == read(written(table)).names[:3]
    np.testing.assert_array_equal(used(table), VALUES)


def test_an_error_quotes_the_start_of_a_long_cell(read):
    with pytest.raises(ValueError, match=r"'x{40}'\.\.\. is not a number"):
        used(read(CLEAN.replace(str(VALUES[5, 0]), "x" * 100_000)))


@pytest.mark.parametrize(
    "cells, levels",
    [
        (["Zoë", "Zoe\u0308", " Zoë\u200b", "a  b"], ["Zoë", "Zoë", "Zoë", "a b"]),
        (["1", "1.0", "1,00", "1,000", "01", "1.10"], ["1", "1", "1", "1,000", "01", "1.10"]),
        (["MALE", "male", "male.", "male", "ｍａｌｅ"], ["male"] * 5),
        (["AA", "Aa", "aa"], ["AA", "Aa", "aa"]),
        (["None", "n/a", "-", "-9.0", "ND"], ["None", None, None, None, None]),
    ],
)
def test_levels_as_people_write_them(read, cells, levels):
    content = "x;kind\n" + "".join(f"{i}.5;{cell}\n" for i, cell in enumerate(cells))
    assert categories(read(content, header=1, missing=["-9", "ND"]), 1).tolist() == levels
