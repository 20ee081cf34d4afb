"""CopulaMixture on real tables: ./run bench real_tables DATA [--studies reasons mixed gaps]

DATA, DATA/more and DATA/mixed hold CSV files whose last column is the known class. Each study
writes nbs/results/STUDY.csv. Chapter 10 shows the first, and chapter 8 the others.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from compare import SEEDS
from samples import labelled_tables
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from copmix import CopulaMixture

RESULTS = Path(__file__).parents[1] / "nbs" / "results"
SEED = SEEDS[0]
HIDDEN = 0.1


def judged(X, classes, seed=SEED, **options):
    """The adjusted Rand index and the objective of a fit at the true number of classes."""
    model = CopulaMixture(classes.nunique(), random_state=seed, **options).fit(X)
    return adjusted_rand_score(classes, model.labels_), model.objective_history_[-1]


def reasons(X, classes):
    """Why the default fit misses the classes. One fit starts from them, so it is no score."""
    ari, loss = np.mean([judged(X, classes, seed) for seed in SEEDS], axis=0)
    told_ari, told_loss = judged(X, classes, init=pd.factorize(classes)[0])
    return {"default": ari, "from the classes": told_ari, "its extra loss": told_loss - loss}


def mixed(X, classes):
    """The adjusted Rand index with the numeric columns alone."""
    numbers = X.select_dtypes("number")
    return {
        "rows": len(X),
        "numeric columns": numbers.shape[1],
        "text columns": X.shape[1] - numbers.shape[1],
        "numbers alone": judged(numbers, classes)[0] if numbers.size else np.nan,
    }


def gaps(X, classes):
    """Hide some cells, fit to the rest, and judge the imputations, intervals and typicality."""
    rng, X = np.random.default_rng(SEED), X.to_numpy(float)
    hidden = rng.random(X.shape) < HIDDEN
    holed = np.where(hidden, np.nan, X)
    model = CopulaMixture(classes.nunique(), random_state=SEED).fit(holed)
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
    studies = {
        "reasons": (reasons, ["", "more", "mixed"]),
        "mixed": (mixed, ["mixed"]),
        "gaps": (gaps, [""]),
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--studies", nargs="+", choices=studies, default=list(studies))
    args = parser.parse_args()
    for name in args.studies:
        study, folders = studies[name]
        tables = labelled_tables(*(args.data / folder for folder in folders))
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            rows = [{"table": table, **study(X, classes)} for table, X, classes in tables]
        results = pd.DataFrame(rows).round(3)
        results.to_csv(RESULTS / f"{name}.csv", index=False)
        print(results.to_string(index=False))
