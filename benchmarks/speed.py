"""Time and memory beside the peers: ./run bench speed [--methods NAME ...]

Each method fits three skewed clusters when told their number, and chooses the number from 1 to 8.
The memory is the peak above the level of the process just before. The results replace the same
methods' rows in nbs/results/speed.csv, which chapter 10 shows.
"""

import argparse
from pathlib import Path

import pandas as pd
from methods import METHODS, Job, installed, measure, prepared, warm_up
from samples import RESULTS, skewed_clusters, store

PEERS = ["CopulaMixture", "GaussianMixture, 10 starts", "mclust"]
SHAPES = [(300, 4), (600, 20), (3000, 8), (90_000, 8)]
MOST_TO_CHOOSE = 3000  # rows; a longer table is only fitted
GAP = 5  # the distance of a typical centre from 0, in standard deviations
LIMIT = 60  # processor seconds


def timings(method, shapes):
    warm_up(method)
    for n, d in shapes:
        X, classes = skewed_clusters([n // 3] * 3, d, GAP, seed=0)
        job = Job(method, 3, 0, *prepared(method, pd.DataFrame(X)))
        tasks = {"fit": 3, "choice": 0} if n <= MOST_TO_CHOOSE else {"fit": 3}
        for task, m in tasks.items():
            found = measure(job._replace(m=m), LIMIT, classes)
            found.pop("held_out", None)
            yield {"method": method, "task": task, "n": n, "d": d} | found


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=PEERS)
    parser.add_argument("--out", type=Path, default=RESULTS, help="the folder for the table")
    args = parser.parse_args(argv)
    for method in installed(args.methods):
        rows = list(timings(method, SHAPES))
        store(rows, args.out / "speed.csv", ["method"])
        print(pd.DataFrame(rows).round(2).to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
