"""Measure the time and memory of MMCopulaMixture and write nbs/results/mm_speed.csv."""

import argparse
import os
import platform
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from copmix.bandwidth import plugin_bandwidth
from copmix.grid import KERNELS, Grid, rescale
from copmix.mm import Floor, Link, mm_state, mm_step
from copmix.mm_mixture import MMCopulaMixture
from copmix.operators import Smoother
from copmix.simulation import paper_mixture

RESULTS = Path(__file__).parents[1] / "nbs" / "results"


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10**5, 3 * 10**5, 10**6])
    parser.add_argument("-o", "--output", type=Path, default=RESULTS / "mm_speed.csv")
    args = parser.parse_args()

    fits = {}
    for n in args.sizes:  # first, and each in a new process, so that the peak is the fit's own
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, peak = pool.submit(fit_once, n).result()
        fits[f"default fit, n = {n:,} (s)"] = f"{seconds:.2f}"
        fits[f"peak memory, n = {n:,} (MB)"] = f"{peak:.0f}"
    with threadpool_limits(1):
        rows = compare_steps() | fits
    rows["machine"] = (
        f"{platform.machine()} {platform.system()}, 1 thread of {os.cpu_count()} cores"
    )
    table = pd.Series(rows, name="value").rename_axis("measure")
    table.to_csv(args.output)
    print(table.to_string())


if __name__ == "__main__":
    main()
