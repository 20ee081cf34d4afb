"""Whether the stated intervals, tests and flags hold as often as they say.

    ./run bench calibration STUDY [--times 1] [--seed 1000] [--jobs 1] [--out FOLDER]

Writes nbs/results/calibration_STUDY.csv, with a line for each design. The study "outcomes" takes
about five minutes on one core, and "checks", "chances", "tests" and "intervals" one to three each.
"chances" puts mclust beside us if R is installed.
"""

import argparse
import io
import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from samples import CLOUDS, RESULTS, correlated, skewed_clusters
from scipy import stats
from sklearn.mixture import GaussianMixture

from copmix import (
    CopulaMixture,
    bootstrap,
    check_fit,
    compare_outcomes,
    regress_membership,
    select_components,
)
from copmix.base import mixture_of, read_rows
from copmix.copulas import Clayton
from copmix.diagnostics import count_errors, match_labels
from copmix.inputs.jobs import CannotFit


def fitted(X, m, seed, **options):
    return CopulaMixture(m, random_state=seed, verbose=-1, **options).fit(X)


# Each of these gives a function that draws rows for the true groups.


def in_a_row(apart, d, recorded=np.asarray):
    """Unit normals whose neighbours lie so many standard deviations `apart` on the diagonal."""
    step = apart / np.sqrt(d)
    return lambda group, rng: recorded(rng.normal(step * group[:, None], size=(len(group), d)))


def in_one_column(apart, d):
    return lambda group, rng: rng.normal(apart * np.outer(group, np.eye(d)[0]))


def skewed(x):
    return np.exp(x / 2)


def rated(x):
    return np.clip(np.round(x + 2.4), 1, 5)


PROFILES = np.array([[1] * 6, [1, 1, 1, 0, 0, 0], [0] * 6])


def profiles(step):
    """Three groups in six log-normal columns: all high, half high and all low."""
    return lambda group, rng: skewed(rng.normal(step * PROFILES[group]))


def items(chance):
    """The same in six yes/no items, which is the design of Bakk and Kuha (2018)."""
    chances = np.where(PROFILES, chance, 1 - chance)
    return lambda group, rng: rng.random((len(group), 6)) < chances[group]


OUTCOME = np.array([-1, 1, 0])  # each group's mean, with a standard deviation of 1
LOG_ODDS = np.array([0, 0.7, -0.7])  # of each group, for a unit of the predictor
NULLS = 5  # columns of each kind that have nothing to do with the groups


def holds(table, truth):
    return np.mean((table.low <= truth) & (truth <= table.high))


def outcomes(draw, shares, n, seed):
    """Whether one sample gets an answer; if so, its coverage and its rejections of true nulls."""
    rng = np.random.default_rng(seed)
    m = len(shares)
    z = rng.normal(size=n)
    utilities = np.log(shares) + np.outer(z, LOG_ODDS[:m]) + rng.gumbel(size=(n, m))
    group = utilities.argmax(axis=1)
    X = draw(group, rng)
    model = fitted(X, m, seed)
    order = match_labels(model.labels_, group, m)
    try:
        means = compare_outcomes(model, X, rng.normal(OUTCOME[group])).iloc[order]
    except CannotFit:
        return {"answered": 0}
    chances = 0.3 + 0.2 * OUTCOME
    share = compare_outcomes(model, X, 1 * (rng.random(n) < chances[group])).iloc[order]
    unrelated = np.c_[rng.lognormal(size=(n, NULLS)), rng.random((n, NULLS)) < 0.1]
    predictors = np.c_[z, rng.normal(size=(n, NULLS))]
    found = {
        "answered": 1,
        "means covered": holds(means, OUTCOME[:m]),
        "shares covered": holds(share, chances[:m]),
        "equal means rejected": np.mean(compare_outcomes(model, X, unrelated).p_value < 0.05),
        "estimate of 1": means.estimate.iloc[1],
        "its squared error": (means.estimate.iloc[1] - 1) ** 2,
        "its std_error": means.std_error.iloc[1],
    }
    try:
        odds = regress_membership(model, X, predictors, reference=order[0])
    except ValueError:  # the log odds are infinite
        return found | {"log odds given": 0}
    return found | {
        "log odds given": 1,
        "log odds covered": holds(odds.xs("0", level=1).loc[order[1:]], LOG_ODDS[1:m]),
        "zero log odds rejected": np.mean(odds.drop(["intercept", "0"], level=1).p_value < 0.05),
    }


TWO = 1, 1
THREE = 1, 1, 1
OUTCOMES = {
    "2 groups, 2 sd, 300 x 3": (in_a_row(2, 3), TWO, 300),
    "2 groups, 2 sd in one column, 600 x 3": (in_one_column(2, 3), TWO, 600),
    "2 groups, 2.5 sd, 600 x 3": (in_a_row(2.5, 3), TWO, 600),
    "2 groups, 3 sd, 300 x 3": (in_a_row(3, 3), TWO, 300),
    "2 groups, 3 sd, 150 x 6": (in_a_row(3, 6), TWO, 150),
    "2 groups, 3 sd, 1,000 x 4, skewed, sizes 1:3": (in_a_row(3, 4, skewed), (1, 3), 1000),
    "2 groups, 3 sd, 500 x 6, ratings": (in_a_row(3, 6, rated), TWO, 500),
    "2 groups, 4 sd, 100 x 3, sizes 1:5": (in_a_row(4, 3), (1, 5), 100),
    "3 groups, 2 sd, 600 x 3": (in_a_row(2, 3), THREE, 600),
    "3 groups, 3 sd, 600 x 3": (in_a_row(3, 3), THREE, 600),
    "3 groups, 4 sd, 300 x 4": (in_a_row(4, 4), THREE, 300),
    "3 groups, 2.6 sd, 1,000 x 6, skewed": (profiles(1.5), THREE, 1000),
    "3 classes, items at 0.7, 2,000 x 6": (items(0.7), THREE, 2000),
    "3 classes, items at 0.8, 500 x 6": (items(0.8), THREE, 500),
    "3 classes, items at 0.8, 2,000 x 6": (items(0.8), THREE, 2000),
    "3 classes, items at 0.9, 500 x 6": (items(0.9), THREE, 500),
}


# Each of these draws a table from a seed.


def one_factor(n, d, seed):
    rng = np.random.default_rng(seed)
    return skewed(rng.normal(size=(n, d)) + rng.normal(size=(n, 1)))


def two_skewed(seed):
    return skewed_clusters([800, 1200], 3, 4, seed)[0]


def untidy(seed):
    """Two groups in ratings, counts, a cap, zeros, rounded values and a category, with gaps."""
    rng = np.random.default_rng(seed)
    group = rng.integers(2, size=600)
    table = pd.DataFrame({name: draw(rng, 600) for name, draw in CLOUDS.items()})
    table["rounded"] = rng.normal(4 * group).round(1)
    table["colour"] = np.where(rng.random(600) < 0.2 + 0.6 * group, "red", "blue")
    return table.mask(rng.random(table.shape) < 0.05)


def classes(seed):
    """Three classes in yes/no items, beside three categories that have rare levels."""
    rng = np.random.default_rng(seed)
    answers = pd.DataFrame(items(0.8)(rng.integers(3, size=500), rng))
    rare = rng.choice(list("abcde"), (3, 500), p=[0.7, 0.24, 0.04, 0.015, 0.005])
    return answers.rename(columns=str).assign(**dict(zip("xyz", rare)))


def clayton(tau, d, seed):
    return stats.norm.ppf(Clayton(2 * tau / (1 - tau), d).sample(2000, seed))


def linked_category(seed):
    """One of three levels lies 0.6 standard deviations lower in one measurement."""
    rng = np.random.default_rng(seed)
    level = rng.choice(list("abc"), 600)
    table = pd.DataFrame(one_factor(600, 3, seed + 1), columns=list("xyz"))
    return table.assign(level=level, years=rng.normal(-0.6 * (level == "b")))


def checks(draw, m, copula, is_true, seed):
    """Whether a fit gets any flag on its rows; and, if it is of the true kind, on its own draws."""
    X = draw(seed)
    model = fitted(X, m, seed, copula=copula)
    flags = check_fit(model, X).flag
    found = {"checks": len(flags), "flagged": flags.any()}
    if is_true:
        drawn = model.sample(len(X), random_state=seed + 1)[0]
        found["own draws flagged"] = check_fit(model, drawn).flag.any()
    return found


CHECKS = {
    "true: 2,000 x 4": (partial(one_factor, 2000, 4), 1, "gaussian", True),
    "true: 300 x 20": (partial(one_factor, 300, 20), 1, "student", True),
    "true: two skewed clusters, 2,000 x 3": (two_skewed, 2, "student", True),
    "true: untidy, 600 rows": (untidy, 2, "student", True),
    "true: three classes, rare levels, 500 x 9": (classes, 3, "student", True),
    "wrong: Gaussian for Clayton, 2,000 x 4": (partial(clayton, 0.3, 4), 1, "gaussian", False),
    "wrong: a level moves a column, 600 x 5": (linked_category, 1, "student", False),
}


def scattered(apart, d, m, recorded, correlation=0.2):
    """Unit normals with one correlation, whose `m` centres all lie so far `apart`."""
    centres = np.linalg.qr(np.random.default_rng(d).normal(size=(d, m)))[0].T * apart / np.sqrt(2)
    return lambda group, rng: recorded(
        centres[group] + correlated(rng, (len(group), d), correlation)
    )


def ticked(x):
    return 1.0 * (x > 0)


NEW_ROWS = 2000
MCLUST = """suppressMessages(library(mclust)); X <- read.table("stdin"); n <- {n}
write.table(predict(Mclust(X[1:n, ], {m}, verbose = FALSE), X[-(1:n), ])$z, col.names = FALSE)"""


def mclust_probabilities(X, n, m):
    rows = pd.DataFrame(X).to_csv(sep=" ", header=False, index=False)
    said = subprocess.check_output(
        ["Rscript", "-e", MCLUST.format(n=n, m=m)], input=rows, text=True
    )
    return pd.read_csv(io.StringIO(said), sep=" ", header=None, index_col=0).to_numpy()


def chances(draw, m, n, missing, seed):
    """On new rows: the errors over those that the probabilities promise, and the unusual ones."""
    rng = np.random.default_rng(seed)
    group = rng.integers(m, size=n + NEW_ROWS)
    X = draw(group, rng)
    X[rng.random(X.shape) < missing] = np.nan
    model = fitted(X[:n], m, seed)
    stated = {"copmix": model.predict_proba(X[n:])}
    stated["uncalibrated"] = mixture_of(model).posteriors(read_rows(model, X[n:]))
    if not missing and len(np.unique(X)) > 5:  # the peers take whole measurements only
        gaussian = GaussianMixture(m, n_init=10, random_state=seed).fit(X[:n])
        stated["scikit-learn"] = gaussian.predict_proba(X[n:])
        if shutil.which("Rscript"):
            stated["mclust"] = mclust_probabilities(X, n, m)
    found = {
        name: count_errors(p.argmax(axis=1), group[n:]) / np.sum(1 - p.max(axis=1))
        for name, p in stated.items()
    }
    typicality = model.typicality(X[n:])
    return found | {f"under {level}": np.mean(typicality < level) for level in (0.05, 0.001)}


CHANCES = {
    "2 skewed groups, 100 x 8": (scattered(4, 8, 2, skewed), 2, 100, 0),
    "2 normal groups, 150 x 20": (scattered(4, 20, 2, np.asarray, 0), 2, 150, 0),
    "2 skewed groups, 150 x 20": (scattered(4, 20, 2, skewed), 2, 150, 0),
    "3 skewed groups, 300 x 6, 10% missing": (scattered(3.5, 6, 3, skewed), 3, 300, 0.1),
    "4 skewed groups, 2,000 x 4": (scattered(3.5, 4, 4, skewed), 4, 2000, 0),
    "2 groups of ratings, 300 x 8": (scattered(3.5, 8, 2, rated), 2, 300, 0),
    "3 groups of ratings, 500 x 4, 5% missing": (scattered(4, 4, 3, rated), 3, 500, 0.05),
    "2 classes of items, 200 x 12": (scattered(4, 12, 2, ticked, 0), 2, 200, 0),
    "3 classes of items, 500 x 10, 10% missing": (scattered(4, 10, 3, ticked, 0), 3, 500, 0.1),
}

TEST_RESAMPLES = 19  # the fewest with which a test can reject at 5%


def tests(draw, m, n, tested, seed):
    """Whether the likelihood-ratio test rejects `tested` clusters, on rows from `m` groups."""
    rng = np.random.default_rng(seed)
    X = draw(rng.integers(m, size=n), rng)
    found = select_components(
        X,
        [tested, tested + 1],
        estimator=CopulaMixture(n_init=1, verbose=-1),
        n_resamples=TEST_RESAMPLES,
        random_state=seed,
    )
    return {"rejected": found.table.p_value.iloc[-1] <= 0.05}


TESTS = {
    "true: one skewed group, 200 x 3": (in_a_row(0, 3, skewed), 1, 200, 1),
    "true: two groups, 4 sd, 200 x 2": (in_a_row(4, 2), 2, 200, 2),
    "true: two classes, items at 0.8, 300 x 6": (items(0.8), 2, 300, 2),
    "wrong: one group for two, 3 sd, 200 x 3": (in_a_row(3, 3), 2, 200, 1),
}

INTERVAL_RESAMPLES = 39  # the fewest that a 95% interval needs


def intervals(apart, n, seed):
    """How many of the bootstrap's intervals hold the truth, for two log-normal groups."""
    rng = np.random.default_rng(seed)
    group = 1 * (rng.random(n) < 0.7)
    step = apart / 2  # in each of four columns
    X = skewed(step * group[:, None] + correlated(rng, (n, 4), 0.3))
    model = fitted(X, 2, seed, n_init=1)
    found = bootstrap(model, X, INTERVAL_RESAMPLES).intervals
    order = match_labels(model.labels_, group, 2)
    truths = {"weight": [0.3, 0.7], "median(x0)": skewed(np.array([0, step]))}
    truths["tau"] = np.full(2, 2 / np.pi * np.arcsin(0.3))
    return {
        name: holds(found.xs(name, level=1).iloc[order], truth) for name, truth in truths.items()
    }


INTERVALS = {"well apart, 200 x 4": (6, 200), "overlapping, 500 x 4": (4.5, 500)}


# For each study: its trial, the arguments of each design, the number of samples, and their summary.
STUDIES = {
    "outcomes": (outcomes, OUTCOMES, 80, "mean"),
    "checks": (checks, CHECKS, 40, "mean"),
    "chances": (chances, CHANCES, 12, "median"),
    "tests": (tests, TESTS, 30, "mean"),
    "intervals": (intervals, INTERVALS, 20, "mean"),
}


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--times", type=float, default=1, help="multiplies the numbers of samples")
    parser.add_argument("--seed", type=int, default=1000, help="that of the first sample")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=RESULTS, help="the folder for the table")
    args = parser.parse_args(argv)
    trial, designs, samples, summary = STUDIES[args.study]
    seeds = range(args.seed, args.seed + round(args.times * samples))
    lines = {}
    for name, design in designs.items():
        done = Parallel(args.jobs)(delayed(trial)(*design, seed) for seed in seeds)
        lines[name] = pd.DataFrame(done, dtype=float).agg(summary)
    table = pd.DataFrame(lines.values(), pd.Index(lines, name="design")).assign(samples=len(seeds))
    table.to_csv(args.out / f"calibration_{args.study}.csv", float_format="%.4g")
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
