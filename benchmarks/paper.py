"""The paper's studies: ./run bench paper STUDY

    simulation    the paper's simulation, with its rivals
    readings      the paper's claims on its design, with no clip
    levine_mazo   the paper's predecessor on the same samples
    steps         the errors after each step, by start and kernel
    mm_speed      the time and memory of MMCopulaMixture

Each writes nbs/results/STUDY.csv, which chapters 5 and 6 show.
"""

import argparse
import os
import platform
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from samples import RESULTS
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from copmix import MMCopulaMixture, paper_mixture
from copmix.bandwidth import plugin_bandwidth
from copmix.copulas import FGM
from copmix.diagnostics import count_errors, match_labels, trace
from copmix.grid import KERNELS, Grid, rescale
from copmix.marginals import CRITERIA, fit_copula
from copmix.mm import Floor, Link, mm_state, mm_step
from copmix.operators import Smoother
from copmix.rivals import LevineMazo
from copmix.simulation import run_study

SIZES = [300, 500, 700, 900]  # the paper's
READINGS = ["copula", "gaussian", "copula-literal"]  # of its kernel
FEW_STEPS = [3, 10]
TO_THE_END = 1000  # steps
LINE = np.linspace(-25, 25, 2001)  # holds all but a trace of every marginal
STEPS = [0, 1, 2, 3, 5, 10, 20, 30]


def sample(n: int, replication: int) -> tuple[np.ndarray, np.ndarray, int]:
    """The rows, labels and seed that `run_study` gives this size and number."""
    rng = np.random.default_rng([0, n, replication])
    X, labels = paper_mixture().sample(n, rng)
    return X, labels, int(rng.integers(2**31))


def marginal_distance(marginals: list, order: np.ndarray) -> float:
    """The mean L1 distance from the true marginals; `order` has each true cluster's component."""
    distances = []
    for j, true_marginals in zip(order, paper_mixture().marginals):
        for found, true in zip(marginals[j], true_marginals):
            distances.append(np.trapezoid(abs(found.pdf(LINE) - true.pdf(LINE)), LINE))
    return float(np.mean(distances))


def simulation(args):
    return run_study(None, SIZES, args.replications, n_jobs=args.jobs, verbose=True)


def fit_as_published(n: int, init: str, kernel: str, max_iter: int, replication: int) -> dict:
    """One fit of the paper's algorithm."""
    X, labels, seed = sample(n, replication)
    case = {"init": init, "kernel": kernel, "max_iter": max_iter}
    model = MMCopulaMixture.as_published(3, copula="fgm", clip=0, random_state=seed, **case)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # it drifts
        model.fit(X)

    row = {"n": n, **case, "replication": replication, "steps": model.n_iter_}
    row["errors"] = count_errors(model.labels_, labels)
    row["largest"] = np.bincount(model.labels_).max()
    row["least_weight"] = model.weights_.min()
    posteriors, order = model.predict_proba(X).T, match_labels(model.labels_, labels, 3)
    for true, j in enumerate(order):
        part = model.components_[j]
        for criterion in CRITERIA:
            copula = fit_copula(FGM(), part.grid, part.density, X, posteriors[j], criterion)
            row[f"{criterion} {true + 1}"] = copula.theta
    return row | {"marginals": marginal_distance(model.marginals_, order)}


def readings(args):
    starts = [(300, "kmeans-raw"), (500, "kmeans-raw"), (900, "kmeans-raw"), (900, "gmm")]
    short = product(starts, FEW_STEPS, range(args.replications))
    cases = [(n, init, "copula", steps, r) for (n, init), steps, r in short]
    cases += product([900], ["kmeans-raw"], READINGS, [TO_THE_END], range(args.long))
    return pd.DataFrame(Parallel(args.jobs)(delayed(fit_as_published)(*case) for case in cases))


def fit_levine_mazo(n: int, max_iter: int, replication: int) -> dict:
    """One fit, from the k-means groups that the paper's algorithm gets on this sample."""
    X, labels, seed = sample(n, replication)
    model = LevineMazo(3, copula="fgm", init="kmeans-raw", max_iter=max_iter, random_state=seed)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # we stop early
        model.fit(X)

    order = match_labels(model.labels_, labels, 3)
    row = {"n": n, "max_iter": max_iter, "replication": replication, "steps": model.n_iter_}
    row["errors"] = count_errors(model.labels_, labels)
    row["marginals"] = marginal_distance(model.marginals_, order)
    return row | {f"likelihood {true + 1}": model.copulas_[j].theta for true, j in enumerate(order)}


def levine_mazo(args):
    cases = list(product([300, 900], FEW_STEPS, range(args.replications)))
    cases += product([900], [TO_THE_END], range(args.long))
    return pd.DataFrame(Parallel(args.jobs)(delayed(fit_levine_mazo)(*case) for case in cases))


def errors_by_step(replication: int) -> list[dict]:
    """A line for each design, kernel and start, on one sample of the paper's largest size."""
    X, labels, seed = sample(SIZES[-1], replication)
    designs = {"paper": X, "skewed": np.exp(X / 4)}  # the same copulas and the same Bayes rule
    starts = {"k-means": "kmeans-raw", "default": "auto", "true labels": labels}
    cases = [*product(["paper"], READINGS), ("skewed", "copula")]
    rows = []
    for (design, kernel), (start, init) in product(cases, starts.items()):
        model = MMCopulaMixture(
            3, copula="fgm", kernel=kernel, init=init, max_iter=STEPS[-1], random_state=seed
        )
        errors = trace(model, designs[design], labels)["errors"]
        case = {"design": design, "kernel": kernel, "start": start, "replication": replication}
        rows.append(case | errors[STEPS].to_dict())
    return rows


def steps(args):
    parts = Parallel(args.jobs)(map(delayed(errors_by_step), range(args.replications)))
    return pd.DataFrame([row for part in parts for row in part])


def quadrature_step(X, grid, Hs, weights, densities):
    """The same step with each Gaussian kernel evaluated, once, at every row and node."""
    nodes, kernels = grid.nodes.reshape(-1, 2), []
    for H in Hs:
        whiten = np.linalg.cholesky(np.linalg.inv(H))
        a, b = X @ whiten, nodes @ whiten
        squares = (a[:, :1] - b[:, 0]) ** 2 + (a[:, 1:] - b[:, 1]) ** 2
        kernels.append(np.exp(-np.minimum(squares, 1000) / 2))  # underflow is slow
    masses = np.array([K.sum(axis=1) for K in kernels])
    Nf = np.exp([K @ np.log(f.ravel()) for K, f in zip(kernels, densities)] / masses)
    weights = (weights[:, None] * Nf / (weights @ Nf)).mean(axis=1)
    new = [v @ K for v, K in zip(Nf / (weights @ Nf) / masses, kernels)]
    return weights, [f.reshape(grid.shape) / grid.integrate(f) for f in new]


def timed(job, repeats):
    """The median time of a job, and its result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - began)
    return np.median(times), result


def compare_steps():
    X, labels = paper_mixture().sample(900, 0)
    grid, w = Grid.around(X, 2, 128), np.eye(3)[labels].T
    Hs, floor = [plugin_bandwidth(X, p) for p in w], Floor(X.mean(axis=0), X.std(axis=0))
    links = [
        Link(X, Smoother.from_kernel(grid, rescale(KERNELS["gaussian"], H)), floor) for H in Hs
    ]
    start = mm_state(links, w.mean(axis=1), [link.estimate(p) for link, p in zip(links, w)])
    fast, ours = timed(lambda: mm_step(links, start), 200)
    slow, (weights, densities) = timed(
        lambda: quadrature_step(X, grid, Hs, start.weights, start.densities), 5
    )
    gap = max(grid.integrate(abs(f - g)) for f, g in zip(densities, ours.densities))
    assert np.allclose(weights, ours.weights, atol=1e-3) and gap < 0.05, "the two steps disagree"
    return {
        "step, n = 900, m = 3, 128 x 128 nodes (ms)": f"{1000 * fast:.2f}",
        "the same by direct quadrature (ms)": f"{1000 * slow:.0f}",
        "ratio": f"{slow / fast:.0f}",
        "L1 distance between their densities": f"{gap:.3f}",
    }


def fit_once(n):
    """Seconds for a default fit, and the peak memory of the whole process in MB."""
    X, _ = paper_mixture().sample(n, 0)
    with threadpool_limits(1):
        seconds, _ = timed(lambda: MMCopulaMixture(3, random_state=0).fit(X), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def mm_speed(args):
    fits = {}
    for n in args.rows:  # first, and each in a new process, so that the peak is the fit's own
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, peak = pool.submit(fit_once, n).result()
        fits[f"default fit, n = {n:,} (s)"] = f"{seconds:.2f}"
        fits[f"peak memory, n = {n:,} (MB)"] = f"{peak:.0f}"
    with threadpool_limits(1):
        rows = compare_steps() | fits
    rows["machine"] = (
        f"{platform.machine()} {platform.system()}, 1 thread of {os.cpu_count()} cores"
    )
    return pd.DataFrame(rows.items(), columns=["measure", "value"])


def main(argv=None):
    studies = {f.__name__: f for f in (simulation, readings, levine_mazo, steps, mm_speed)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--long", type=int, default=20, help="replications to the stopping rule")
    parser.add_argument(
        "--rows", type=int, nargs="+", default=[10**5, 3 * 10**5, 10**6], help="for mm_speed"
    )
    parser.add_argument("--jobs", type=int, default=-1, help="workers (default: one a core)")
    parser.add_argument("--dask", action="store_true", help="run on a local Dask cluster")
    parser.add_argument("--out", type=Path, default=RESULTS, help="the folder for the table")
    args = parser.parse_args(argv)
    args.out.mkdir(parents=True, exist_ok=True)

    with ExitStack() as stack:
        if args.dask:
            from distributed import Client

            workers = effective_n_jobs(args.jobs)
            client = Client(n_workers=workers, threads_per_worker=1, dashboard_address=None)
            stack.enter_context(client)
            stack.enter_context(parallel_config(backend="dask"))
        table = studies[args.study](args)
    path = args.out / f"{args.study}.csv"
    table.round(3).to_csv(path, index=False, float_format="%g")
    print(f"Wrote {path}.")


if __name__ == "__main__":
    main()
