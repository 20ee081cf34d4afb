"""How often the bootstrap's 95% intervals hold the truth, on the paper's simulation (n = 900).

    ./run bench coverage [--samples 50] [--resamples 39] [--starts 1] [--jobs 2]

Writes nbs/results/coverage.csv, which nbs/09b_resampling.ipynb shows. With 39 resamples a 95%
percentile interval runs from the least of them to the greatest.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from copmix import CopulaMixture, MMCopulaMixture, bootstrap, paper_mixture
from copmix.diagnostics import match_labels


def trial(model, seed, resamples):
    truth = paper_mixture()
    X, labels = truth.sample(900, seed)
    with warnings.catch_warnings(action="ignore"):
        model.set_params(random_state=seed).fit(X)
        result = bootstrap(model, X, resamples)
    rows = []
    for true, j in enumerate(match_labels(model.labels_, labels, 3)):
        parts = {
            "weight": result.intervals.loc[[(j, "weight")]].assign(truth=truth.weights[true]),
            "tau": result.intervals.loc[[(j, "tau")]].assign(truth=truth.copulas[true].tau),
        }
        for k, name in enumerate(["normal marginal", "Laplace marginal"]):
            band = result.bands.loc[j, f"x{k}"]
            parts[name] = band.assign(truth=truth.marginals[true][k].pdf(band.index))
        for quantity, part in parts.items():
            row = {"estimator": type(model).__name__, "seed": seed, "cluster": true + 1}
            row |= {"quantity": quantity, "covered": part.truth.between(part.low, part.high).mean()}
            row |= {"width": (part.high - part.low).mean()}
            rows.append(row | {"error": (part.estimate - part.truth).mean()})
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=50, help="half as many for the MM estimator")
    parser.add_argument("--resamples", type=int, default=39)
    parser.add_argument("--starts", type=int, default=1, help="n_init of CopulaMixture")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    cases = [(CopulaMixture(3, n_init=args.starts), seed) for seed in range(args.samples)]
    cases += [(MMCopulaMixture(3, copula="fgm"), seed) for seed in range(args.samples // 2)]
    jobs = (delayed(trial)(*case, args.resamples) for case in cases)
    results = tqdm(Parallel(args.jobs, return_as="generator")(jobs), total=len(cases), disable=None)
    groups = pd.DataFrame(row for rows in results for row in rows).groupby(
        ["estimator", "quantity", "cluster"], sort=False
    )
    table = groups[["covered", "width", "error"]].mean().assign(samples=groups.size()).round(4)
    table.to_csv(Path(__file__).parents[1] / "nbs/results/coverage.csv")
    print(table)
