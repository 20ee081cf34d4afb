"""What a release saved or pickled opens, and gives the answers that it gave then."""

import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from answers import as_numbers, as_plain, cluster_answers, law_answers, table_answers
from own_family import Tilted

from copmix import CopulaMixture, MMCopulaMixture, load, save

FOLDER = Path(__file__).parent / "data" / "df73014"
LATER = FOLDER.with_name("94c95c0")
ROWS = pd.read_csv(FOLDER / "rows.csv")
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def near(cell):
    return pytest.approx(cell, rel=1e-7, abs=1e-10) if isinstance(cell, float) else cell


def assert_same(found, expected, name):
    assert len(found) == len(expected), name
    for row, expected_row in zip(found, expected):
        assert row == [near(cell) for cell in expected_row], name


def each_model(folder):
    files = sorted([*folder.glob("*.copmix"), *folder.glob("*.pickle")])
    return pytest.mark.parametrize("file", files, ids=lambda file: file.name)


def opened(file):
    """What the file holds, and the answers that the release gave."""
    stored = load(file) if file.suffix == ".copmix" else pickle.loads(file.read_bytes())
    return stored, json.loads(file.with_suffix(".json").read_text())


def take_rows(expected):
    return pd.DataFrame(expected.pop("rows"), columns=expected.pop("columns"))


def assert_kept_when_saved_again(model, rows, path):
    again = [pickle.loads(pickle.dumps(model))]
    if isinstance(model, CopulaMixture | MMCopulaMixture) and not isinstance(model.copula, Tilted):
        save(model, path)
        again.append(load(path))
    for copy in again:
        np.testing.assert_array_equal(copy.predict_proba(rows), model.predict_proba(rows))
        np.testing.assert_array_equal(copy.score_samples(rows), model.score_samples(rows))
        assert as_plain(copy.sample(4, random_state=0)[0]) == as_plain(
            model.sample(4, random_state=0)[0]
        )


@each_model(FOLDER)
def test_a_model_of_df73014_keeps_its_answers(file):
    model, expected = opened(file)
    columns = expected.pop("columns")
    found = table_answers(model, ROWS.iloc[:, : len(columns)].set_axis(columns, axis=1))
    for name, value in expected.items():
        assert_same(found[name], value, name)


@each_model(LATER)
def test_a_model_of_94c95c0_keeps_its_answers(file, tmp_path):
    model, expected = opened(file)
    rows = take_rows(expected)
    found = table_answers(model, rows) | cluster_answers(model, rows)
    for name, value in expected.items():
        assert_same(found[name], value, name)
    assert_kept_when_saved_again(model, rows, tmp_path / "model")


def test_the_clusters_of_an_old_pickle_answer_without_their_estimator():
    class Bare:
        pass

    class Unpickler(pickle.Unpickler):
        def find_class(self, module, name):
            return Bare if name == "CopulaMixture" else super().find_class(module, name)

    file = LATER / "student_every_kind.pickle"
    model, expected = opened(file)
    numbers = as_numbers(model, take_rows(expected))
    clusters = Unpickler(io.BytesIO(file.read_bytes())).load().components_
    assert_same(as_plain([c.logpdf(numbers) for c in clusters]), expected["logpdf"], "logpdf")


def test_the_laws_of_94c95c0_keep_their_answers():
    laws, expected = opened(LATER / "results" / "laws.pickle")
    for kind, answers in expected.items():
        for name, value in law_answers(laws[kind]).items():
            assert_same(value, answers[name], (kind, name))


def test_a_selection_of_94c95c0_keeps_its_answers():
    selection, expected = opened(LATER / "results" / "selection.pickle")
    rows = take_rows(expected)
    found = {
        "table": selection.table,
        "best_model": selection.best_model.score_samples(rows),
        "models": [model.score_samples(rows) for model in selection.models.values()],
    }
    for name, value in found.items():
        assert_same(as_plain(value), expected.pop(name), name)
    assert {name: getattr(selection, name) for name in expected} == expected


def test_a_bootstrap_of_94c95c0_keeps_its_answers():
    result, expected = opened(LATER / "results" / "bootstrap.pickle")
    for name, value in expected.items():
        assert_same(as_plain(getattr(result, name)), value, name)


def test_the_laws_selections_and_bootstraps_of_df73014_keep_their_answers():
    stored, expected = opened(FOLDER / "results" / "results.pickle")
    for law, quantiles in zip(stored["laws"], expected["laws"], strict=True):
        assert_same(as_plain(np.ravel(law.ppf(0.7))), quantiles, type(law))
    selection = stored["selection"]
    assert selection.choices == expected["choices"]
    found = {
        "table": selection.table,
        "best_model": selection.best_model.score_samples(ROWS[["x", "y"]]),
        "intervals": stored["bootstrap"].intervals,
    }
    for name, value in found.items():
        assert_same(as_plain(value), expected[name], name)


@pytest.mark.parametrize(
    "file, printed",
    [
        (FOLDER / "ParametricCopulaMixture.pickle", b"ParametricCopulaMixture("),
        (LATER / "results" / "laws.pickle", b"Measurement("),  # its first name is of a lost package
    ],
    ids=["moved", "gone"],
)
def test_a_pickle_that_names_an_old_module_opens_in_a_new_process(file, printed):
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    said = subprocess.check_output([sys.executable, "-c", script], input=file.read_bytes())
    assert printed in said
