"""The number of clusters, with every default: ./run bench clusters [PART ...] [--data DATA]

    closer, easy, clouds   made-up groups, and tables of one population (see samples.py)
    latent                 Bakk and Kuha's three latent classes
    classic                Old Faithful and iris
    polca                  six log-likelihoods from the manual of poLCA
    real, shapes           tables with known classes; the real ones are cut to 600 rows
    mixed                  tables with categories or ratings, beside StepMix

The last five need DATA. Its folder classic holds tables with no classes, and in the others the
class is the last column. The parts closer and latent take every seed, the last three the first
seed only, and the rest the first five. Each part replaces its own rows in
nbs/results/clusters.csv, or writes clusters_polca.csv; chapter 9 shows them.
"""

import argparse
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from methods import Job, installed, prepared
from samples import (
    CLOSER_GROUPS,
    EASY_GROUPS,
    LATENT_CLASSES,
    ONE_GROUP,
    RESULTS,
    labelled_tables,
    store,
)
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from copmix import CopulaMixture, select_components

SEEDS = list(range(100, 110))  # none was used in settling the rule
FEWER_SEEDS = 5  # for the parts where misses are rare, which keeps the whole study short
MOST_ROWS = 600
GROUPS = {"closer": CLOSER_GROUPS, "easy": EASY_GROUPS, "latent": LATENT_CLASSES}
FOLDERS = {
    "real": ["", "more", "third", "fourth"],
    "shapes": ["shapes"],
    "mixed": ["mixed", "fourth/mixed"],
}
PUBLISHED = {  # for a table and a number of classes (Linzer and Lewis, 2011)
    ("carcinoma", 2): -317.26,
    ("carcinoma", 3): -293.71,
    ("values", 2): -504.47,
    ("cheating", 2): -440.03,
    ("gss82", 2): -2783.27,
    ("gss82", 3): -2754.55,
}
MADE_UP = [*GROUPS, "clouds"]
PARTS = [*MADE_UP, "classic", "polca", *FOLDERS]


def cases(part, seeds, data):
    """The name, the seed, the rows, the true number and the classes (if any) of each case."""
    if part in GROUPS:
        for (name, sampler), seed in product(GROUPS[part].items(), seeds):
            X, classes = sampler(np.random.default_rng(seed))
            yield name, seed, X, classes.max() + 1, classes
    elif part == "clouds":
        for (name, (cloud, n, d)), seed in product(ONE_GROUP.items(), seeds):
            yield name, seed, cloud(np.random.default_rng(seed), (n, d)), 1, None
    elif part == "classic":
        iris = load_iris()
        for seed in seeds:
            yield "faithful", seed, pd.read_csv(data / "classic" / "faithful.csv"), 2, None
            yield "iris", seed, iris.data, 3, iris.target
    else:
        for name, X, classes in labelled_tables(*(data / folder for folder in FOLDERS[part])):
            if part == "real" and len(X) > MOST_ROWS:
                X = X.sample(MOST_ROWS, random_state=0)
            classes = classes[X.index]
            yield name, seeds[0], X.loc[:, X.nunique() > 1], classes.nunique(), classes


def by_copmix(X, m, classes, seed):
    """Our choice, what either half of the rule would miss, and the agreement with the classes."""
    found = select_components(X, random_state=seed)
    row = {
        "chosen": found.n_components,
        "by_free_bic": found.choices["bic"],
        "by_best_bic": found.table.best_bic.idxmin(),
    }
    if classes is not None:
        told = found.models[m] if m in found.models else CopulaMixture(m, random_state=seed).fit(X)
        row["ari_told"] = adjusted_rand_score(classes, told.labels_)
        row["ari_chosen"] = adjusted_rand_score(classes, found.best_model.labels_)
    return row


def by_stepmix(X, m, classes, seed):
    """The same for StepMix, which chooses by BIC from 1 to 8."""
    job = Job("StepMix", m, seed, *prepared("StepMix", X))
    best = job._replace(m=0).fit()
    return {
        "chosen": best.n_components,
        "ari_told": adjusted_rand_score(classes, job.fit().predict(job.X)),
        "ari_chosen": adjusted_rand_score(classes, best.predict(job.X)),
    }


def choices(part, seeds, data):
    rules = {"CopulaMixture": by_copmix}
    if part == "mixed" and any(installed(["StepMix"])):
        rules["StepMix"] = by_stepmix
    for name, seed, X, m, classes in cases(part, seeds, data):
        for method, rule in rules.items():
            start = time.process_time()
            found = rule(X, m, classes, seed)
            about = {"part": part, "method": method, "data": name, "seed": seed, "truth": m}
            yield about | found | {"seconds": round(time.process_time() - start, 2)}


def likelihoods(seeds, data):
    for ((name, m), published), seed in product(PUBLISHED.items(), seeds):
        X = pd.read_csv(data / "classic" / f"{name}.csv")
        model = CopulaMixture(m, random_state=seed).fit(X)
        about = {"data": name, "classes": m, "seed": seed, "published": published}
        yield about | {"found": model.score_samples(X).sum(), "converged": model.converged_}


def run(part, seeds, data, out):
    """Store one part's rows, and print a summary of them."""
    if part not in ("closer", "latent"):
        seeds = seeds[:FEWER_SEEDS]
    if part == "polca":
        table = pd.DataFrame(likelihoods(seeds, data))
        store(table, out / "clusters_polca.csv", ["data"])
        table["shortfall"] = table.published - table.found
        summary = table.groupby(["data", "classes"]).shortfall.max()
    else:
        table = pd.DataFrame(choices(part, seeds, data))
        store(table, out / "clusters.csv", ["part", "method"])
        table["right"] = table.chosen == table.truth
        summary = table.filter(regex="method|right|ari").groupby("method").mean()
    print(summary.round(3).to_string())


def main(argv=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    parser.add_argument("--out", type=Path, default=RESULTS, help="the folder for the tables")
    args = parser.parse_args(argv)
    parts = args.parts or PARTS
    for part in parts:
        if part not in PARTS:
            parser.error(f"there is no part {part!r}; choose among {', '.join(PARTS)}")
        folders = FOLDERS.get(part, ["classic"])
        has_data = args.data and any(any((args.data / f).glob("*.csv")) for f in folders)
        if part not in MADE_UP and not has_data:
            parser.error(f"{part} needs --data, with CSV files in DATA/{folders[0]}")

    for part in parts:
        start = time.process_time()
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            run(part, args.seeds, args.data, args.out)
        print(f"{part} took {time.process_time() - start:.0f} s of processor time.\n", flush=True)


if __name__ == "__main__":
    main()
