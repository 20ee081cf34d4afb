"""Count the errors after each MM step, by start and kernel, and write nbs/results/steps.csv."""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from copmix import MMCopulaMixture, paper_mixture
from copmix.diagnostics import trace

RESULTS = Path(__file__).parents[1] / "nbs" / "results"
N = 900  # the paper's largest sample
STEPS = [0, 1, 2, 3, 5, 10, 20, 30]
CASES = [("paper", kernel) for kernel in ("copula", "gaussian", "copula-literal")]
CASES += [("skewed", "copula")]


def replicate(replication: int) -> list[dict]:
    """Every case from every start, on the sample and seed that `run_study` gives this number."""
    rng = np.random.default_rng([0, N, replication])
    X, labels = paper_mixture().sample(N, rng)
    seed = int(rng.integers(2**31))
    designs = {"paper": X, "skewed": np.exp(X / 4)}  # the same copulas and the same Bayes rule
    starts = {"k-means": "kmeans-raw", "default": "auto", "true labels": labels}
    rows = []
    for (design, kernel), (start, init) in product(CASES, starts.items()):
        model = MMCopulaMixture(
            3, copula="fgm", kernel=kernel, init=init, max_iter=STEPS[-1], random_state=seed
        )
        errors = trace(model, designs[design], labels)["errors"]
        case = {"design": design, "kernel": kernel, "start": start, "replication": replication}
        rows.append(case | errors[STEPS].to_dict())
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1, help="workers (default: one a core)")
    parser.add_argument("-o", "--output", type=Path, default=RESULTS / "steps.csv")
    args = parser.parse_args()

    parts = Parallel(args.jobs)(map(delayed(replicate), range(args.replications)))
    table = pd.DataFrame([row for part in parts for row in part])
    table.to_csv(args.output, index=False)
    print(table.groupby(["design", "kernel", "start"])[STEPS].mean().round(1).to_string())


if __name__ == "__main__":
    main()
