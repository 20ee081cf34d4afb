"""Categories, imputation and typicality on real tables: ./run bench real_tables DATA

DATA and DATA/mixed hold CSV files whose last column is the known class. The results go to
nbs/results/mixed.csv and nbs/results/gaps.csv, which chapter 8 shows.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from samples import labelled_tables
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from copmix import CopulaMixture

RESULTS = Path(__file__).parents[1] / "nbs" / "results"
SEEDS = 1000, 1001, 1002
HIDDEN = 0.1


def clusters(X, classes):
    """The adjusted Rand index with all the columns, and with the numeric ones alone."""
    m, numbers = classes.nunique(), X.select_dtypes("number")

    def index(table, seed):
        return adjusted_rand_score(classes, CopulaMixture(m, random_state=seed).fit_predict(table))

    found = [index(X, seed) for seed in SEEDS]
    return {
        "rows": len(X),
        "numeric columns": numbers.shape[1],
        "text columns": X.shape[1] - numbers.shape[1],
        "index": np.mean(found),
        "worst seed": min(found),
        "numbers alone": index(numbers, SEEDS[0]) if numbers.size else np.nan,
    }


def gaps(X, classes):
    """Hide some cells, fit to the rest, and judge the imputations, intervals and typicality."""
    rng, X = np.random.default_rng(SEEDS[0]), X.to_numpy(float)
    hidden = rng.random(X.shape) < HIDDEN
    holed = np.where(hidden, np.nan, X)
    model = CopulaMixture(classes.nunique(), random_state=SEEDS[0]).fit(holed)
    spread, covered = X.std(axis=0), []
    rival = IterativeImputer(random_state=0).fit_transform(holed / spread) * spread
    ours, theirs = (np.abs((y - X) / spread)[hidden].mean() for y in (model.impute(holed), rival))
    for k, rows in enumerate(hidden.T):
        law = model.conditional(holed[rows], k)
        covered += list((law.ppf(0.05) <= X[rows, k]) & (X[rows, k] <= law.ppf(0.95)))
    drawn = model.sample(2000)[0]
    with_gaps = np.where(hidden[rng.integers(100, size=2000)], np.nan, drawn)
    return {
        "error over IterativeImputer's": ours / theirs,
        "90% intervals cover": np.mean(covered),
        "draws under 0.05": np.mean(model.typicality(drawn) < 0.05),
        "the same, with gaps": np.mean(model.typicality(with_gaps) < 0.05),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    for file, study, folder in ("mixed", clusters, data / "mixed"), ("gaps", gaps, data):
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            rows = [{"table": name, **study(X, y)} for name, X, y in labelled_tables(folder)]
        table = pd.DataFrame(rows).round(3)
        table.to_csv(RESULTS / f"{file}.csv", index=False)
        print(table.to_string(index=False))
