"""The benchmarks are too long for CI, so run a little of each."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

FOLDER = Path(__file__).parents[1] / "benchmarks"
STORED = Path(__file__).parents[1] / "nbs" / "results"


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)


@pytest.fixture
def data(tmp_path):
    "A folder with one table, of two groups that no method can miss."
    classes = np.arange(100) % 2
    rows = np.random.default_rng(0).normal(size=(100, 2)) + 12 * classes[:, None]
    folder = tmp_path / "data"
    folder.mkdir()
    pd.DataFrame(rows).assign(label=classes).to_csv(folder / "two.csv", index=False)
    return folder


def test_every_script_imports_and_says_what_it_is():
    assert all(import_module(script.stem).__doc__ for script in FOLDER.glob("*.py"))


def test_a_study_of_the_paper_gives_its_stored_rows(tmp_path):
    options = ["--replications", "1", "--long", "0", "--jobs", "1", "--out", str(tmp_path)]
    import_module("paper").main(["levine_mazo", *options])
    stored = pd.read_csv(STORED / "levine_mazo.csv").query("replication == 0 and max_iter <= 10")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "levine_mazo.csv"), stored, atol=0.01)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_rerun_replaces_our_rows_and_keeps_those_of_the_peers(data, tmp_path):
    stored = pd.read_csv(STORED / "compare_choice.csv")
    stored.to_csv(tmp_path / "compare_choice.csv", index=False)
    import_module("accuracy").main([str(data), "--kinds", "numeric", "--out", str(tmp_path)])
    rerun = pd.read_csv(tmp_path / "compare_choice.csv")
    ours = "method == 'CopulaMixture' and kind == 'numeric'"
    assert rerun.query(ours)[["data", "clusters", "ari"]].to_numpy().tolist() == [["two", 2, 1]]
    kept = [
        table.query(f"not ({ours})").set_index(["method", "data"]).sort_index()
        for table in (stored, rerun)
    ]
    pd.testing.assert_frame_equal(*kept)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_choice_and_a_fit_are_timed_and_a_peer_may_be_absent(data, tmp_path):
    data.rename(tmp_path / "third")
    import_module("speed").main(["measurements", "--data", str(tmp_path), "--out", str(tmp_path)])
    rows = pd.read_csv(tmp_path / "speed.csv", index_col="task")
    assert list(rows.index) == ["choice", "fit"]
    assert (rows.status == "ok").all() and (rows.clusters == 2).all()
    assert rows.ratio.notna().equals(rows.peer_status == "ok")


@pytest.mark.filterwarnings("ignore:2 resamples are too few")
def test_every_feature_is_timed(tmp_path):
    speed = import_module("speed")
    table = import_module("samples").made_up("measurements", 150, 12, missing=0.05, m=2)
    rows = pd.DataFrame(speed.features_of(table, "measurements", 2, tmp_path)).set_index("task")
    assert (rows.status == "ok").all() and rows.peer_status["predict"] == "ok"


def test_the_number_of_clusters_is_judged_against_the_last_column(data, tmp_path):
    import_module("clusters").main(["real", "--data", str(data), "--out", str(tmp_path)])
    row = pd.read_csv(tmp_path / "clusters.csv").squeeze()
    assert list(row[["truth", "chosen", "ari_told", "ari_chosen"]]) == [2, 2, 1, 1]


@pytest.mark.parametrize("words", [["real"], ["polca", "--data", "nowhere"], ["no such part"]])
def test_a_part_that_cannot_run_stops_before_any_other_has(words, tmp_path):
    with pytest.raises(SystemExit):
        import_module("clusters").main(["closer", *words, "--out", str(tmp_path)])
    assert not list(tmp_path.iterdir())
