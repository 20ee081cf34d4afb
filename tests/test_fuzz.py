"""Damaged tables and model files give a result or a clear error.

For a longer search, run this file with a number of cases: python tests/test_fuzz.py 20000
"""

import io
import json
import random
import re
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import copmix
from copmix import storage
from copmix.cli.tables import columns, layout, read, write
from copmix.cli.tables.rows import select_rows

DATA = Path(__file__).parent / "data"
CELLS = "|NA|-|x|Total|0|1|-999|007|1,5|1.234|1e999|1e-999|9e307|nan|inf|12%|(3)|3-|$".split("|")
CELLS += ["5 kg", "<2", "4:30", "1h 2m", "9" * 20 + " days", "2020", "=A1", '""', "# ", "sep="]
CELLS += [*'"\0\r\t\n;, ٣²é', "probability_0", "column 1"]
JSON_VALUES = [None, True, -1, 0, 1e308, 10**30, "", "x", [], {}, [[]], {"float": "nan"}]
# A clear error names a flag, a line or a limit, or says what is wrong with the whole file.
CLEAR = re.compile(r"--\w+|Line \d+|The limits|is empty|not a sound \.xlsx")


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1)
        scraps = [b"", rng.randbytes(1), rng.choice(CELLS).encode(), content[start // 2 : start]]
        content[start : start + rng.choice([0, 1, 5, 200])] = rng.choice(scraps)
    return bytes(content)


def repacked(content, change):
    "A zip archive with the members that `change` makes of its own."
    old = zipfile.ZipFile(io.BytesIO(content))
    members = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in (members | change(members)).items():
            archive.writestr(name, member)
    return file.getvalue()


def random_table(rng):
    width, noise = rng.randint(1, 5), rng.choice([0, 0.02, 0.2, 0.9])
    rows = [list("abcde"[:width])] * rng.randint(0, 2)
    for _ in range(rng.choice([0, 1, 2, 5, 15])):
        rows.append([round(rng.gauss(9, 5), k % 3) for k in range(width)])
    rows = [[rng.choice(CELLS) if rng.random() < noise else x for x in row] for row in rows]
    if rng.random() < 0.8:
        sep = rng.choice(",;\t| ")
        text = rng.choice(["\n", "\r\n", "\n\n"]).join(sep.join(map(str, row)) for row in rows)
        content = text.encode(rng.choice(["utf-8", "utf-8", "utf-16"]))
        return damaged(content, rng) if rng.random() < 0.3 else content
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if x == "\0" else x for x in row])
    book.save(file := io.BytesIO())
    part = rng.choice(["xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml", None])
    return repacked(file.getvalue(), lambda old: {part: damaged(old[part], rng)} if part else {})


def try_table(seed, path):
    path.write_bytes(random_table(rng := random.Random(seed)))
    try:
        source = read.read_source(path, None, None, None)
        table = layout.find_table(source, rng.choice([None, None, None, 0, 1, 2]), None, ["-999"])
        found = select_rows(table, columns.choose(table, [], {}, 500), {}, None, gaps=True)
        assert not np.isinf(found.X).any(axis=None)
    except ValueError as error:
        assert CLEAR.search(str(error)), error
        return "refused"
    added = pd.DataFrame({"cluster": 7}, table.lines)
    if table.header or not source.workbook:
        with open(path, "wb") as file:
            write.write_workbook(table, added, [], file)
        back = read.read_source(path, None, None, source.sheet)
        assert (back.cells[:, len(table.names)] == "7").sum() == len(table.lines)
    with open(path, "wb") as file:
        write.write_text(table, added, file)
    return "read"


def changed_json(value, rng):
    "The tree with one of its branches replaced."
    if not (isinstance(value, dict | list) and value) or rng.random() < 0.1:
        return rng.choice(JSON_VALUES)
    place = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value[place] = changed_json(value[place], rng)
    return value


def changed_member(members, rng):
    name = rng.choice([*members, *["model.json"] * len(members)])
    if rng.random() < 0.2:
        return {name: damaged(members[name], rng)}
    if name == "model.json":
        return {name: json.dumps(changed_json(json.loads(members[name]), rng))}
    array = np.load(io.BytesIO(members[name]))
    others = [array.ravel()[:-1], array[None], array.astype(str)]
    others += [factor * array for factor in (0, -1, np.nan)]
    np.save(file := io.BytesIO(), rng.choice(others))
    return {name: file.getvalue()}


def try_model(seed, path):
    rng = random.Random(seed)
    original = DATA / rng.choice(["copula_v1.copmix", "mm_v1.copmix", "format1/frank.copmix"])
    if rng.random() < 0.5:
        copmix.save(copmix.load(original), original := path)
    content = original.read_bytes()
    whole = rng.random() < 0.2
    path.write_bytes(
        damaged(content, rng) if whole else repacked(content, lambda old: changed_member(old, rng))
    )
    try:
        model = copmix.load(path)
    except ValueError as error:
        assert re.search("is damaged|Upgrade copmix", str(error)) and len(str(error)) < 600
        return "refused"
    assert len(model.weights_) == len(model.components_)
    return "read"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_tables(tmp_path):
    assert {try_table(seed, tmp_path / "table") for seed in range(100)} == {"read", "refused"}


@pytest.mark.filterwarnings("ignore")
def test_models(tmp_path):
    assert {try_model(seed, tmp_path / "model") for seed in range(60)} == {"read", "refused"}


@pytest.mark.parametrize("name, size", [("model.json", 51 * 10**6), ("extra.npy", 501 * 10**6)])
def test_a_model_that_unpacks_to_a_huge_size_is_not_unpacked(tmp_path, monkeypatch, name, size):
    with zipfile.ZipFile(tmp_path / "model", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, "{}")
        archive.getinfo(name).file_size = size
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        storage.load(tmp_path / "model")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for attempt in try_table, try_model:
            outcomes = [attempt(seed, Path(folder, "file")) for seed in range(int(sys.argv[1]))]
            print(attempt.__name__, {name: outcomes.count(name) for name in ("read", "refused")})
