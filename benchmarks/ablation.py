"""Remove each ingredient of CopulaMixture in turn: ./run bench ablation DATA [--jobs 2]

DATA and DATA/more hold CSV files whose last column is the known class. The results go to
nbs/results/ablation.csv, which chapter 7 shows.
"""

import argparse
import warnings
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from samples import CLOUDS, labelled_tables, skewed_clusters
from sklearn.metrics import adjusted_rand_score
from tqdm import tqdm

from copmix import CopulaMixture, paper_mixture
from copmix.descent import cells, laws, search
from copmix.descent.maps import Wall
from copmix.diagnostics import count_errors

RESULTS = Path(__file__).parents[1] / "nbs" / "results" / "ablation.csv"
SEEDS = range(1000, 1020)
UNEQUAL = [900, 50, 50], [900, 600, 12], [250, 200, 150, 100, 100, 60, 60, 40], [700, 200, 60, 40]


def removals():
    """For each ingredient, what takes the place of the names in copmix that carry it."""
    widths, partitions = cells.cell_widths, search.partitions

    def only(*kept):
        def some(*args):
            every = list(islice(partitions(*args), 8))
            return (every[k] for k in kept)

        return {"descent.search.partitions": some}

    tail_penalty, faint = laws.tail_penalty, 1e-4

    def same_tails(df, kappa):
        return tail_penalty(df, kappa / faint)

    return {
        "nothing": {},
        "the hats (a straight line instead)": {"descent.component.STIFFNESS": 1e6},
        "the stiffness": {"descent.component.STIFFNESS": 0.0},
        "the S-curve": {"descent.maps.s_curve": lambda x, knots: (0 * x, 0 * x)},
        "the walls": {"descent.cells.place_wall": lambda *_: Wall()},
        "each cluster's own knots": {"descent.step._own_columns": lambda p, w: p.cells.columns},
        "the cells": {"descent.cells.cell_widths": lambda *a: 0 * a[0] + widths(*a).min() / 1000},
        "the noise ε": {"copula_mixture.EPSILON": 1e-8},
        "the floor": {"descent.step.FLOOR_MASS": 0.0},
        "the pooling": {
            "descent.laws.POOLING": faint * laws.POOLING,
            "descent.laws.tail_penalty": same_tails,
        },
        "the penalty on heavy tails": {"descent.laws.tail_penalty": lambda df, kappa: 0.0},
        "Student's tails": {"descent.laws.next_df": lambda *_: 1e6},
        "five of the six views": only(0, 6, 7),
        "the merged starts": only(*range(6)),
        "the second chance": {"descent.search.reseeded": lambda s: s.posteriors.argmax(axis=0)},
        "the choice by information": {"descent.search.STANDARD_ERRORS": 0},
        "the test before that choice": {"descent.search.STANDARD_ERRORS": 1e9},
    }


def fit(X, m, **options):
    return CopulaMixture(m, random_state=0, **options).fit(X)


def index(samples, **options):
    return np.mean(
        [adjusted_rand_score(y, fit(X, len(set(y)), **options).labels_) for X, y in samples]
    )


def with_wild_value(seed):
    X, labels = skewed_clusters([150, 150], 3, 6, seed)
    X[0, 0] = 999999
    return X, labels


def measure(removed, folder):
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        for name, value in removals()[removed].items():
            stack.enter_context(patch(f"copmix.{name}", value))
        real = [(X, y) for _, X, y in labelled_tables(folder, folder / "more")]
        unequal = [skewed_clusters(UNEQUAL[seed % 4], 4, 7, seed) for seed in SEEDS]
        simulated = [paper_mixture().sample(900, seed) for seed in SEEDS]
        skewed = [skewed_clusters([600] * 3, 3, 8, seed)[0] for seed in SEEDS[:10]]
        clouds = [cloud(np.random.default_rng(0), (1000, 3)) for cloud in CLOUDS.values()]
        return {
            "removed": removed,
            "real tables": index(real),
            "unequal sizes": index(unequal),
            "wild value": index(map(with_wild_value, SEEDS[:10]), copula="gaussian"),
            "errors": np.mean([count_errors(fit(X, 3).labels_, y) for X, y in simulated]),
            "held out": np.mean([fit(X[::2], 3).score(X[1::2]) for X in skewed]),
            "clouds split": sum(fit(X, 3).icl(X) < fit(X, 1).icl(X) for X in clouds),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    jobs = [delayed(measure)(removed, args.data) for removed in removals()]
    rows = tqdm(Parallel(args.jobs, return_as="generator")(jobs), total=len(jobs), disable=None)
    table = pd.DataFrame(rows).round(3)
    table.to_csv(RESULTS, index=False)
    print(table.to_string())
