"""Rerun the paper's simulation study and write nbs/results/simulation.csv."""

import argparse
import time
from pathlib import Path

import joblib

from copmix.simulation import run_study

RESULTS = Path(__file__).parents[1] / "nbs" / "results"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--sizes", type=int, nargs="+", default=[300, 500, 700, 900])
    parser.add_argument("--jobs", type=int, default=-1, help="workers (default: one a core)")
    parser.add_argument("--dask", action="store_true", help="run on a local Dask cluster")
    parser.add_argument("-o", "--output", type=Path, default=RESULTS / "simulation.csv")
    args = parser.parse_args()

    def study():
        return run_study(None, args.sizes, args.replications, n_jobs=args.jobs, verbose=True)

    began = time.perf_counter()
    if args.dask:
        from distributed import Client

        workers = joblib.effective_n_jobs(args.jobs)
        with (
            Client(n_workers=workers, threads_per_worker=1, dashboard_address=None),
            joblib.parallel_config(backend="dask"),
        ):
            table = study()
    else:
        table = study()
    table.round(3).to_csv(args.output, index=False, float_format="%g")
    errors = table.pivot_table("errors", "method", "n", sort=False)
    print(f"Mean misclassified rows:\n{errors.round(1)}")
    print(f"Wrote {args.output} in {time.perf_counter() - began:.0f} s.")


if __name__ == "__main__":
    main()
