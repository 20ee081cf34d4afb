"""What each criterion chooses on data whose number of clusters is known.

    ./run bench selection [--seeds 20] [--jobs 2]

Writes nbs/results/selection.csv, which nbs/09a_selection.ipynb shows.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.mixture import GaussianMixture
from tqdm import tqdm

from copmix import paper_mixture, select_components


def lognormal(rng):
    return np.exp(rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 900))


def triangle(rng):
    return rng.dirichlet([1, 1, 1], 600)[:, :2]


def pair(gap):
    return lambda rng: rng.normal(size=(600, 2)) + np.outer(rng.integers(2, size=600), [gap, 0])


# name: (sampler, true number, largest candidate, share of the seeds)
SHAPES = {
    "the paper's simulation": (lambda rng: paper_mixture().sample(900, rng)[0], 3, 5, 1),
    "log-normal cloud": (lognormal, 1, 4, 1),
    "uniform triangle": (triangle, 1, 3, 0.25),
    **{f"two normals, {gap} sd apart": (pair(gap), 2, 3, 0.25) for gap in (3, 4, 5)},
}


def trial(shape, seed):
    sampler, truth, most, _ = SHAPES[shape]
    X, candidates = sampler(np.random.default_rng(seed)), range(1, most + 1)
    found = select_components(X, candidates, random_state=seed)
    gaussian = {
        m: GaussianMixture(m, n_init=3, random_state=seed).fit(X).bic(X) for m in range(1, 9)
    }
    bic, p, held_out = found.table.loc[truth, ["bic", "n_parameters", "held_out"]]
    optimism = (p * np.log(len(X)) - bic) / 2 - len(X) * held_out
    row = {"shape": shape, "truth": truth, "most": most, "seed": seed, **found.choices}
    row |= {"gaussian_bic": min(gaussian, key=gaussian.get)}
    return row | {"n_parameters": round(p, 1), "optimism": round(optimism, 1)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    cases = [(s, seed) for s in SHAPES for seed in range(max(1, round(args.seeds * SHAPES[s][3])))]
    rows = Parallel(args.jobs, return_as="generator")(delayed(trial)(*case) for case in cases)
    table = pd.DataFrame(tqdm(rows, total=len(cases), disable=None))
    table.to_csv(Path(__file__).parents[1] / "nbs/results/selection.csv", index=False)
    right = table[["icl", "bic", "held_out", "gaussian_bic"]].eq(table.truth, axis=0)
    print(right.assign(seeds=1).groupby(table["shape"], sort=False).sum())
