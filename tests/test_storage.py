"""Models survive saving, and the files that a release wrote give the answers that it gave."""

import copy
import json
import os
import pickle
import re
import zipfile
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from answers import answers, cluster_answers, table_answers
from own_family import Tilted
from sklearn.exceptions import NotFittedError

from copmix import CopulaMixture, MMCopulaMixture, load, save
from copmix.copula_mixture import paths_of
from copmix.copulas import FAMILIES, Frank, Student
from copmix.rivals import NPEM

DATA = Path(__file__).parent / "data"
STORED = sorted([*DATA.glob("format*/*.copmix"), *DATA.glob("format*/*.pickle")])
rng = np.random.default_rng(0)
GROUPS = np.repeat([0, 1], 60)
X = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 120) + 6 * GROUPS[:, None]
X = pd.DataFrame(X, columns=["größe", "cost, $"])


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "model"
    path.write_bytes((DATA / "copula_v1.copmix").read_bytes())
    return path


@pytest.mark.parametrize(
    "model",
    [
        *(CopulaMixture(2, copula=name, init=GROUPS) for name in [*FAMILIES, "factor", "vine"]),
        CopulaMixture(2, copula=Student(0.3, 5), bandwidth=(0.5, 1), n_init=1, tol=np.inf),
        CopulaMixture(2, copula="auto", init=GROUPS),
        CopulaMixture(2, shared_shape=True, init=GROUPS),
        CopulaMixture(2, copula="frank", shared_shape=True, init=GROUPS),
        CopulaMixture(2, init=pd.Series(GROUPS), random_state=np.random.default_rng(1)),
        CopulaMixture(np.int64(1), random_state=np.random.RandomState(1)),
        MMCopulaMixture(2, grid_size=32, bandwidth_matrix=np.eye(2) / 4, random_state=0),
        MMCopulaMixture.as_published(2, grid_size=48, max_iter=0, random_state=0),
    ],
)
def test_round_trip(model, path):
    save(model.fit(X), str(path))
    again = load(path)
    assert type(again) is type(model) and list(again.feature_names_in_) == list(X)
    for method in "predict", "predict_proba", "score_samples":
        np.testing.assert_array_equal(getattr(again, method)(3 * X), getattr(model, method)(3 * X))
    pd.testing.assert_frame_equal(again.summary(), model.summary())
    assert vars(again).keys() == vars(model).keys()
    for name, value in vars(model).items():
        if name not in ("components_", "parameters_", "calibration_", "copula", "random_state"):
            np.testing.assert_equal(
                getattr(again, name), np.asarray(value) if name == "init" else value
            )
    if isinstance(model, CopulaMixture):
        assert astuple(again.calibration_) == astuple(model.calibration_)
    assert repr(again.copula) == repr(model.copula)
    if model.random_state is not None:
        np.testing.assert_array_equal(again.sample(5)[0], model.sample(5)[0])


def through_pickle(model):
    return pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("copula", ["student", "gaussian", "factor", "clayton"])
def test_every_kind_of_column_survives_a_file_and_a_pickle(copula, path):
    first, second = X.to_numpy().T
    columns = {
        "measured": first,
        "rating": (second / 3).round(),
        "point mass": np.where(np.arange(120) % 3, first + second, 1.5),
        "kind": np.where(np.arange(120) % 7 < 2 + 3 * GROUPS, "a", "b"),
    }
    table = pd.DataFrame(columns).mask(np.eye(120, 4, dtype=bool))
    model = CopulaMixture(2, copula=copula, init=GROUPS, max_iter=2, verbose=-1).fit(table)
    save(model, path)
    rows = table[::15]
    expected = table_answers(model, rows) | cluster_answers(model, rows)
    for again in load(path), through_pickle(model):
        assert table_answers(again, rows) | cluster_answers(again, rows) == expected
    assert re.findall(rb"copmix\.[a-z_.]+", pickle.dumps(model)) == [b"copmix.copula_mixture"]


class Subclass(CopulaMixture):
    pass


@pytest.mark.parametrize("copied", [through_pickle, copy.deepcopy])
def test_a_pickle_keeps_what_a_file_cannot(copied):
    model = Subclass(2, copula=Tilted(), init=pd.Series(GROUPS), max_iter=1, verbose=-1).fit(X)
    model.note = {"record": ["mine", {}]}
    again = copied(model)
    assert type(again) is Subclass and again.note == model.note and again.init.equals(model.init)
    assert again.copulas_ == model.copulas_
    assert model.warnings_ and repr(again.warnings_) == repr(model.warnings_)
    assert not np.shares_memory(again.weights_, model.weights_)
    np.testing.assert_array_equal(again.score_samples(X), model.score_samples(X))


def test_an_unfitted_pickle_fits_as_the_original_does():
    model = CopulaMixture(2, copula=Student(0.3, 5), n_init=1, random_state=0)
    paths = paths_of(model, X, None)
    next(paths)
    again = through_pickle(model.set_params(init=next(paths)))
    with pytest.raises(NotFittedError):
        again.predict(X)
    np.testing.assert_array_equal(again.fit(X).score_samples(X), model.fit(X).score_samples(X))


def test_a_pickle_of_a_newer_format_is_refused():
    stored = pickle.dumps(CopulaMixture(), protocol=0)
    with pytest.raises(ValueError, match="format 5. Upgrade"):
        pickle.loads(stored.replace(b"\nI4\n", b"\nI5\n", 1))


@pytest.mark.parametrize("name", ["copula_v1", "mm_v1"])
def test_version_1_files_still_predict_as_they_did(name):
    expected = pd.read_csv(DATA / f"{name}.csv")
    model = load(DATA / f"{name}.copmix")
    rows = expected[["x", "y"]]
    np.testing.assert_allclose(model.score_samples(rows), expected.log_density, atol=1e-9)
    np.testing.assert_allclose(model.predict_proba(rows), expected[["0", "1", "2"]], atol=1e-9)


def test_a_version_2_file_with_text_levels_answers_as_it_did():
    expected = pd.read_csv(DATA / "mixed_v2.csv")
    model = load(DATA / "mixed_v2.copmix")
    rows = expected[model.feature_names_in_]
    np.testing.assert_allclose(model.score_samples(rows), expected["log_density"])
    np.testing.assert_allclose(model.predict_proba(rows)[:, 0], expected["first"])
    np.testing.assert_allclose(model.conditional(rows, "spent").ppf(0.5), expected["median"])
    np.testing.assert_allclose(model.typicality(rows), expected["typicality"], atol=1e-3)


@pytest.mark.parametrize("file", STORED, ids=lambda file: f"{file.parent.name}/{file.name}")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_stored_model_keeps_its_answers_and_can_be_saved_again(file, path):
    expected = json.loads(file.with_suffix(".json").read_text())
    stored = load(file) if file.suffix == ".copmix" else pickle.loads(file.read_bytes())
    save(stored, path)
    for model in stored, load(path):
        rows = np.array(expected["rows"])
        if hasattr(model, "feature_names_in_"):
            rows = pd.DataFrame(rows, columns=model.feature_names_in_)
        for name, value in answers(model, rows).items():
            np.testing.assert_allclose(value, expected[name], 1e-8, 1e-12, err_msg=name)
        assert [copula.name for copula in model.copulas_] == expected["families"]
        assert "".join(map(str, model.labels_)) == expected["labels_"]


def test_what_cannot_be_saved_leaves_the_old_file(path):
    @dataclass(frozen=True)
    class Mine(Frank):
        pass

    before = path.read_bytes()
    with pytest.raises(ValueError, match="Mine is not one of copmix's own"):
        save(CopulaMixture(2, copula=Mine(), init=GROUPS).fit(X), path)
    with pytest.raises(ValueError, match="not NPEM"):
        save(NPEM(2), path)
    with pytest.raises(NotFittedError):
        save(CopulaMixture(), path)
    assert path.read_bytes() == before and os.listdir(path.parent) == ["model"]


def test_a_link_and_the_permissions_survive(path):
    path.chmod(0o600)
    (link := path.with_name("link")).symlink_to(path)
    save(load(DATA / "mm_v1.copmix"), link)
    assert isinstance(load(path), MMCopulaMixture) and path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("content", [b"", b"x,y\n1,2\n", pickle.dumps({"format": "copmix"})])
def test_foreign_files(path, content):
    path.write_bytes(content)
    with pytest.raises(ValueError, match="not a copmix model"):
        load(path)


def test_a_changed_byte_is_refused_or_harmless(path):
    sound = path.read_bytes()
    rows = X.set_axis(["x", "y"], axis=1)
    expected = load(path).score_samples(rows)
    refused = 0
    for i in range(0, len(sound), len(sound) // 100):
        path.write_bytes(sound[:i] + bytes([sound[i] ^ 255]) + sound[i + 1 :])
        try:
            np.testing.assert_array_equal(load(path).score_samples(rows), expected)
        except ValueError as error:
            assert "damaged" in str(error)
            refused += 1
    assert refused > 50


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda c: c.update(version=5), "version 5.*Upgrade"),
        (lambda c: c.update(format="other"), "not a copmix model"),
        (lambda c: c.update(estimator="Other"), "damaged"),
        (lambda c: c["fitted"].pop("weights_"), "damaged"),
        (lambda c: c["fitted"]["_components"].pop(), "damaged"),
        (lambda c: c["fitted"].update(labels_={"record": ["pathlib.Path", {}]}), "damaged"),
    ],
)
def test_edited_files(path, change, message):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(content := json.loads(members["model.json"]))
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {"model.json": json.dumps(content)}).items():
            archive.writestr(name, data)
    with pytest.raises(ValueError, match=message):
        load(path)


def test_bounds_and_kinds_given_as_series(path):
    options = dict(bounds=pd.Series({"größe": (-9, None)}), kinds=pd.Series({1: "continuous"}))
    save(model := CopulaMixture(2, init=GROUPS, **options).fit(X), path)
    again = load(path)
    assert (again.bounds, again.kinds) == ({"größe": (-9, None)}, {1: "continuous"})
    np.testing.assert_array_equal(again.fit(X).score_samples(X), model.score_samples(X))


def without_each_field(tree):
    "Take each field out of a model's JSON in turn, and yield its name while it is gone."
    if isinstance(tree, list):
        yield from (name for item in tree[:2] for name in without_each_field(item))
    elif isinstance(tree, dict):
        for name in [*tree.keys() - {"feature_names_in_", "dict"}]:
            value = tree.pop(name)
            yield name
            tree[name] = value
            yield from without_each_field(value)


@pytest.mark.parametrize("name", ["format2/student", "format2/mm", "format1/student", "mm_v1"])
@pytest.mark.parametrize("is_saved_again", [False, True])
def test_a_file_that_lacks_a_field_is_refused(name, is_saved_again, path):
    source = DATA / f"{name}.copmix"
    if is_saved_again:
        save(load(source), path)
    old = zipfile.ZipFile(path if is_saved_again else source)
    members = {member: old.read(member) for member in old.namelist()}
    content = json.loads(members["model.json"])
    lost = set()
    for field in without_each_field(content):
        with zipfile.ZipFile(path, "w") as new:
            for member, data in (members | {"model.json": json.dumps(content)}).items():
                new.writestr(member, data)
        with pytest.raises(ValueError, match="is damaged"):
            load(path)
        lost.add(field)
    assert {"n_iter_", "tol", "corr" if "mm" in name else "df"} <= lost
