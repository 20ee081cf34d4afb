"""What each rule chooses where the clusters are known, and how long the choice takes.

    ./run bench selection shapes --first-seed 4000
    ./run bench selection speed
    ./run bench selection tables --data FOLDER [FOLDER ...]

Writes nbs/results/selection_STUDY.csv, which nbs/09a_selection.ipynb shows.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from samples import CLOUDS, labelled_tables, skewed_clusters
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from copmix import CopulaMixture, paper_mixture, select_components

RESULTS = Path(__file__).parents[1] / "nbs" / "results"
CANDIDATES = range(1, 9)


def lognormal(rng):
    return np.exp(rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 900))


def normals(*centres):
    return lambda rng: rng.normal(size=(600, 2)) + np.outer(rng.choice(centres, 600), [1, 0])


def noise(cloud):
    return lambda rng: cloud(rng, (600, rng.integers(2, 6)))


# name: (sampler, true number, largest candidate, samples)
SHAPES = {
    "the paper's simulation": (lambda rng: paper_mixture().sample(900, rng)[0], 3, 4, 10),
    "log-normal cloud": (lognormal, 1, 3, 4),
    "uniform triangle": (lambda rng: rng.dirichlet([1, 1, 1], 600)[:, :2], 1, 3, 4),
    **{f"two normals, {gap} sd apart": (normals(0, gap), 2, 3, 4) for gap in (3, 4, 5)},
    "normals at 0, 5 and 30": (normals(0, 5, 30), 3, 4, 4),
    **{f"noise: {name}": (noise(cloud), 1, 4, 4) for name, cloud in CLOUDS.items()},
}


def gaussian_choice(X, seed, **settings):
    "The number of clusters that BIC chooses for scikit-learn's Gaussian mixture."
    fits = [GaussianMixture(m, random_state=seed, **settings).fit(X) for m in CANDIDATES]
    return min(fits, key=lambda fit: fit.bic(X)).n_components


def shapes(args):
    for shape, (sampler, truth, most, samples) in SHAPES.items():
        for seed in range(args.first_seed, args.first_seed + samples):
            X = sampler(np.random.default_rng(seed))
            found = select_components(X, range(1, most + 1), cv=0, random_state=seed)
            row = {"shape": shape, "truth": truth, "seed": seed, **found.choices}
            yield row | {"gaussian_bic": gaussian_choice(X, seed)}


def timed(job, *args, **kwargs):
    began = time.process_time()
    return job(*args, **kwargs), time.process_time() - began


def speed(args):
    cases = [(truth, gap) for truth in (2, 3, 4, 6) for gap in (2, 5)]
    for seed, (truth, gap) in enumerate(cases, args.first_seed):
        X, _ = skewed_clusters([500 // truth] * truth, 8, gap, seed)
        found, ours = timed(select_components, X, CANDIDATES, cv=0, random_state=seed)
        _, theirs = timed(gaussian_choice, X, seed, n_init=10, tol=1e-5)
        yield {"truth": truth, "gap": gap, **found.choices, "seconds": ours, "gaussian": theirs}


def tables(args):
    labels = {}

    class Noting(CopulaMixture):
        "Leaves the labels of each candidate behind, so that two rules are judged on the same fits."

        def fit(self, X):
            labels[self.n_components] = super().fit(X).labels_
            return self

    for folder in args.data:
        for name, X, classes in labelled_tables(folder):
            estimator = Noting(random_state=args.first_seed)
            found = select_components(X, CANDIDATES, estimator=estimator, cv=0)
            row = {"folder": folder.name, "table": name, "classes": classes.nunique()}
            for rule in "elbow", "icl":
                m = found.choices[rule]
                row |= {rule: m, f"{rule}_ari": adjusted_rand_score(classes, labels[m])}
            yield row


def main():
    studies = {study.__name__: study for study in (shapes, speed, tables)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("--data", nargs="+", type=Path, help="folders of CSV files, class last")
    parser.add_argument("--first-seed", type=int, default=1000)
    args, rows = parser.parse_args(), []
    if args.study == "tables" and not any(labelled_tables(*args.data or [])):
        parser.error("Give --data a folder of CSV files whose last column is the class.")
    with threadpool_limits(1):
        for row in studies[args.study](args):
            print(*row.values(), sep="\t", flush=True)
            rows.append(row)
            pd.DataFrame(rows).round(3).to_csv(RESULTS / f"selection_{args.study}.csv", index=False)


if __name__ == "__main__":
    main()
