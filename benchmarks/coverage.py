"""Whether the bootstrap's 95% intervals hold the truth, and its probabilities mean what they say.

    ./run bench coverage [--only intervals|memberships|mm] [--times 1] [--seed 1000] [--jobs 2]

Writes nbs/results/coverage.csv and coverage_memberships.csv, which nbs/09b_resampling.ipynb shows.
It takes about a quarter of an hour on one core; --times multiplies the numbers of samples.
`--only mm` studies the intervals of MMCopulaMixture instead, and writes coverage_mm.csv.
"""

import argparse
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from samples import skewed_clusters
from scipy.stats import kendalltau
from sklearn.base import clone
from tqdm import tqdm

from copmix import CopulaMixture, MMCopulaMixture, bootstrap, paper_mixture
from copmix.diagnostics import match_labels

RESULTS = Path(__file__).parents[1] / "nbs" / "results"
INTERVAL_RESAMPLES = 39  # the fewest that a 95% interval needs
MEMBERSHIP_RESAMPLES = 12
CONFIDENCES = [0, 0.6, 0.7, 0.8, 0.9, 0.99, 1]


def paper(seed):
    """900 rows of the paper's simulation, their labels, and each cluster's true figures."""
    mixture, truths = paper_mixture(), []
    for weight, copula, marginals in zip(mixture.weights, mixture.copulas, mixture.marginals):
        truth = {"weight": weight, "tau": copula.tau}
        for k, f in enumerate(marginals):
            truth |= {f"median(x{k})": f.median(), f"x{k}": f.pdf}
        truths.append(truth)
    return *mixture.sample(900, seed), truths


def skewed(seed):
    """The same for 500 rows from a large population of two skewed clusters in four columns."""
    X, labels = skewed_clusters([30_000, 60_000], 4, 3, seed)
    truths = []
    for own in X[labels == 0], X[labels == 1]:
        truth = {"weight": len(own) / len(X)}
        for a, b in combinations(range(4), 2):
            truth[f"tau(x{a}, x{b})"] = kendalltau(own[:, a], own[:, b]).statistic
        truths.append(truth | {f"median(x{k})": np.median(x) for k, x in enumerate(own.T)})
    rows = np.random.default_rng([seed, 1]).integers(len(X), size=500)
    return X[rows], labels[rows], truths


def resampled(model, X, seed, resamples):
    with warnings.catch_warnings(action="ignore"):
        model = clone(model).set_params(random_state=seed).fit(X)
        return model, bootstrap(model, X, resamples)


def intervals(design, model, seed):
    """For each figure of one sample: whether it is covered, the width, and the estimate's error."""
    X, labels, truths = design(seed)
    model, result = resampled(model, X, seed, INTERVAL_RESAMPLES)
    found = []
    for true, j in enumerate(match_labels(model.labels_, labels, len(truths))):
        for name, truth in truths[true].items():
            if callable(truth):
                part = result.bands.loc[j, name]
                name, truth = f"band({name})", truth(part.index)
            else:
                part = result.intervals.loc[[(j, name)]]
            row = {"cluster": true + 1, "quantity": name}
            row["covered"] = np.mean((part.low <= truth) & (truth <= part.high))
            row["width"] = np.mean(part.high - part.low)
            row["error"] = np.mean(part.estimate - truth)
            found.append(row)
    return pd.DataFrame(found)


def memberships(columns, model, seed):
    """The rows of one sample by their confidence: how many, how sure, how right, Brier's score."""
    X, labels = skewed_clusters([100] * 3, columns, 2, seed)
    model, result = resampled(model, X, seed, MEMBERSHIP_RESAMPLES)
    truth = match_labels(model.labels_, labels, 3)[labels]
    found = {}
    for method, p in ("predict_proba", model.predict_proba(X)), ("bootstrap", result.probabilities):
        rows = pd.DataFrame({"rows": 1, "confidence": p.max(axis=1).clip(max=1)})
        rows["right"] = p.argmax(axis=1) == truth
        rows["brier"] = np.sum((p - np.eye(3)[truth]) ** 2, axis=1)
        bins = pd.cut(rows.confidence, CONFIDENCES, labels=CONFIDENCES[:-1]).rename("above")
        found[method] = rows.groupby(bins, observed=True).sum()
    return pd.concat(found, names=["method"]).reset_index()


# For each study: its function, its file, and its designs with the number of samples of each.
STUDIES = {
    "intervals": (
        intervals,
        "coverage.csv",
        {
            "simulation": (paper, CopulaMixture(3, n_init=1), 26),
            "skewed": (skewed, CopulaMixture(2, n_init=1), 14),
        },
    ),
    "memberships": (
        memberships,
        "coverage_memberships.csv",
        {
            "300 x 10": (10, CopulaMixture(3), 10),
            "300 x 30": (30, CopulaMixture(3, n_init=1), 6),
        },
    ),
    "mm": (intervals, "coverage_mm.csv", {"MM": (paper, MMCopulaMixture(3, copula="fgm"), 25)}),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=STUDIES)
    parser.add_argument("--times", type=int, default=1)
    parser.add_argument("--seed", type=int, default=1000, help="that of the first sample")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    for study in [args.only] if args.only else ["intervals", "memberships"]:
        trial, file, designs = STUDIES[study]
        jobs = {
            (name, seed): delayed(trial)(design, model, seed)
            for name, (design, model, samples) in designs.items()
            for seed in range(args.seed, args.seed + args.times * samples)
        }
        done = tqdm(Parallel(args.jobs, return_as="generator")(jobs.values()), study, len(jobs))
        table = pd.concat(dict(zip(jobs, done, strict=True)), names=["design", "seed"])
        table.droplevel(-1).round(4).to_csv(RESULTS / file)
