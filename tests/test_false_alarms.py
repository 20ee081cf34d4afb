"""Ordinary tables lose no row and no column, and hardly ever stop the command.

Run this file with a first and a last seed to try more tables than the test does.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from copmix.cli.tables import columns, layout, read, rows

NAMES = """age,height,weight (kg),income,salary,price,price index,body mass index,Age of patient,
lines of code,shots on target,number of children,no. of visits,visits per patient,amount paid,
uric acid,sales to date,days since last date,students in class,class size,group size,years,
hours on phone,cost per case,sample weight,population,total,mean,score,rating,temperature,
row length,code length,revenue,balance,stability,x1,Q7""".replace("\n", "").split(",")
LEVELS = ["Average", "Good", "Poor"], ["High", "Low", "Median"], ["North", "South", "Total"]


def ordinary_column(rng, n):
    scale, decimals = 10.0 ** rng.integers(1, 6), rng.integers(0, 4)
    groups = rng.integers(0, rng.integers(1, 4), n)
    draws = [
        rng.normal(5 + 3 * groups, 1) * scale,
        rng.normal(groups, 1) * scale,
        rng.lognormal(groups, rng.uniform(0.3, 1.2)) * scale,
        rng.uniform(2, 9, n) * scale,
        rng.exponential(scale, n) * (rng.random(n) < 0.6),
        rng.normal(100 - 10 * groups, 10).clip(0, 100),
        rng.integers(18, 80, n),
        rng.integers(1, rng.choice([6, 8, 11]), n),
        rng.poisson(rng.choice([2, 5, 30]) * (1 + groups)),
    ]
    x = pd.Series(draws[rng.integers(len(draws))]).round(decimals)
    return x.astype(int) if decimals == 0 else x


def ordinary_table(rng):
    n, d = rng.choice([20, 40, 60, 150, 400]), rng.integers(2, 8)
    X = pd.DataFrame({name: ordinary_column(rng, n) for name in rng.choice(NAMES, d, False)})
    if rng.random() < 0.2:
        X = X.mask((rng.random((n, d)) < 0.05) & (np.arange(d) > 0))
    if rng.random() < 0.4:
        X.insert(0, "kind", rng.choice(LEVELS[rng.integers(3)], n))
    return X.sort_values(rng.choice(X.columns)) if rng.random() < 0.3 else X


def outcome(seed, path):
    "Empty if the table was read whole, or else what went wrong."
    X = ordinary_table(rng := np.random.default_rng(seed))
    sep, decimal = [",.", ",.", ";,", "\t."][rng.integers(4)]
    X.to_csv(path, index=False, sep=sep, decimal=decimal)
    try:
        table = layout.find_table(read.read_source(path, None, None, None), None, None, [])
        found = rows.select_rows(table, columns.choose(table, [], {}, 500), {}, None, True).X
    except ValueError as error:
        return str(error)
    whole = np.array_equal(found, X.select_dtypes("number"), equal_nan=True)
    return "" if whole else "misread"


def test_no_false_alarms(tmp_path):
    outcomes = [outcome(seed, tmp_path / "table.csv") for seed in range(150)]
    alarms = [said for said in outcomes if said]
    assert "misread" not in alarms and len(alarms) < 0.01 * len(outcomes), alarms


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(*map(int, sys.argv[1:])):
            if said := outcome(seed, Path(folder, "table.csv")):
                print(seed, said)
