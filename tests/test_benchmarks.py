"""The benchmarks are too long for CI, so check at least that they still fit the package."""

from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

FOLDER = Path(__file__).parents[1] / "benchmarks"


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_every_script_imports_and_says_what_it_is(script):
    assert import_module(script.stem).__doc__


def test_every_ingredient_that_the_ablation_removes_exists():
    for replacements in import_module("ablation").removals().values():
        for name in replacements:
            assert resolve_name(f"copmix.{name}") is not None


def test_the_ablation_of_the_tails_leaves_none(monkeypatch):
    ablation = import_module("ablation")
    for name, value in ablation.removals()["Student's tails"].items():
        monkeypatch.setattr(f"copmix.{name}", value)
    X = np.random.default_rng(0).standard_t(2, (200, 2))
    assert ablation.fit(X, 1).copulas_[0].df > 1000
