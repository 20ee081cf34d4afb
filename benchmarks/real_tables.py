"""CopulaMixture on real tables: ./run bench real_tables DATA [--studies numeric mixed gaps]

DATA, DATA/more and DATA/mixed hold CSV files whose last column is the known class. Each study
writes nbs/results/STUDY.csv. Chapter 10 shows the first, and chapter 8 the others.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from samples import labelled_tables
from sklearn.cluster import KMeans
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from copmix import CopulaMixture

RESULTS = Path(__file__).parents[1] / "nbs" / "results"
SEEDS = 1000, 1001, 1002
HIDDEN = 0.1


def numeric(X, classes):
    """The adjusted Rand index beside two rivals', and the gain in held-out log density per row."""
    m, spread = classes.nunique(), X.std().to_numpy()
    X = X.to_numpy(float) / spread
    methods = {
        "CopulaMixture": CopulaMixture(m),
        "GaussianMixture": GaussianMixture(m),
        "GaussianMixture, 10 starts": GaussianMixture(m, n_init=10),
        "k-means": KMeans(m, n_init=10),
    }
    found = {"rows": len(X), "columns": X.shape[1], "classes": m}
    for name, model in methods.items():
        fits = [model.set_params(random_state=seed).fit_predict(X) for seed in SEEDS]
        index = [adjusted_rand_score(classes, labels) for labels in fits]
        found[name] = np.mean(index)
        if isinstance(model, CopulaMixture):
            found["worst seed"] = min(index)
    out = np.random.default_rng(SEEDS[0]).permutation(len(X)) % 5 == 0
    ours, theirs = (model.fit(X[~out]).score(X[out]) for model in list(methods.values())[:2])
    return found | {"held-out gain": ours - theirs}


def mixed(X, classes):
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
    studies = {
        "numeric": (numeric, ["", "more"]),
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
