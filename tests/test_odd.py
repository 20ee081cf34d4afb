"""Misplaced decimal points are found, and honest values are left alone."""

import numpy as np
import pytest

from copmix.inputs.schema import Schema
from copmix.model.odd import FENCE, distances

SHAPE = 600, 4
SCHEMA = Schema(["continuous"] * 4, [None] * 4)


def is_odd(X, reference=None):
    return distances(SCHEMA, X, X if reference is None else reference) > FENCE


CLEAN = {
    "lognormal": lambda rng: rng.lognormal(0, 2, SHAPE),
    "Pareto": lambda rng: 1 + rng.pareto(1.5, SHAPE),
    "Student": lambda rng: rng.standard_t(5, SHAPE),
    "mostly zeros": lambda rng: rng.lognormal(3, 1, SHAPE) * (rng.random(SHAPE) < 0.1),
    "counts": lambda rng: 1.0 * rng.poisson(1, SHAPE),
    "lopsided ratings": lambda rng: 1.0 + rng.binomial(4, 0.9, SHAPE),
    "a small group far away": lambda rng: rng.normal(size=SHAPE) + 30 * (np.c_[:600] < 12),
    "copies": lambda rng: rng.normal(size=(30, 4)).repeat(20, axis=0),
}


@pytest.mark.parametrize("name", CLEAN)
@pytest.mark.parametrize("missing", [0, 0.05])
def test_clean_tables_raise_few_alarms(name, missing):
    rng = np.random.default_rng(0)
    X = np.where(rng.random(SHAPE) < missing, np.nan, CLEAN[name](rng))
    assert is_odd(X).any(axis=1).mean() <= 0.01


def test_errors_do_not_vouch_for_themselves_or_for_one_another():
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(3.5, 0.4, (600, 3)).round(2), rng.integers(1, 6, 600)]
    X[rng.random(SHAPE) < 0.05] = np.nan
    cells = [[0, 0], [1, 0], [2, 0], [3, 1], [4, 3]]
    X[*np.transpose(cells)] = 35, 35, 36, 0.35, 44
    assert np.argwhere(is_odd(X)).tolist() == cells


def test_a_value_is_judged_by_the_rows_like_its_own():
    rng = np.random.default_rng(0)
    X = rng.lognormal(0, 0.1, SHAPE) * 10 ** (np.c_[:600] % 2)
    X[0, 2] *= 10  # as half of the rows are
    assert np.argwhere(is_odd(X)).tolist() == [[0, 2]]


def test_new_rows_are_judged_by_the_reference_alone():
    reference = np.random.default_rng(0).normal(50, 5, SHAPE)
    new = np.tile([50.0, -50, 500, np.nan], (40, 1))
    assert (is_odd(new, reference) == [False, True, True, False]).all()
