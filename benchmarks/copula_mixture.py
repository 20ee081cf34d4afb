"""Measure CopulaMixture against the Gaussian mixture and write nbs/results/copula_mixture.csv."""

import argparse
import os
import platform
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from copmix import CopulaMixture, paper_mixture
from copmix.diagnostics import count_errors, match_labels

RESULTS = Path(__file__).parents[1] / "nbs" / "results" / "copula_mixture.csv"
SEEDS = range(20)


def normal_clusters(n, d, m, seed):
    """Rows and labels from overlapping normal clusters with random means and covariances."""
    rng = np.random.default_rng(seed)
    X, labels = rng.normal(size=(n, d)), rng.integers(m, size=n)
    for j in range(m):
        shape = np.eye(d) + 0.7 * rng.normal(size=(d, d)) / np.sqrt(d)
        X[labels == j] = X[labels == j] @ shape + 4 * rng.normal(size=d) / np.sqrt(d)
    return X, labels


def seconds(model, X):
    began = time.process_time()
    model.fit(X)
    return time.process_time() - began


def simulation():
    truth = paper_mixture()
    methods = {
        "CopulaMixture": CopulaMixture(3, random_state=0).fit_predict,
        "GaussianMixture": GaussianMixture(3, random_state=0).fit_predict,
        "GaussianMixture, run to convergence": GaussianMixture(
            3, tol=1e-8, max_iter=5000, random_state=0
        ).fit_predict,
        "Bayes rule": truth.predict,
    }
    samples = [truth.sample(900, seed) for seed in SEEDS]
    for name, cluster in methods.items():
        errors = [count_errors(cluster(X), labels) for X, labels in samples]
        yield f"errors, {name}", f"{np.mean(errors):.1f}"
    for n in (300, 900, 2700):
        squares = []
        for X, labels in (truth.sample(n, seed) for seed in SEEDS):
            model = CopulaMixture(3, copula="fgm", random_state=0).fit(X)
            for j, true in zip(match_labels(model.labels_, labels, 3), truth.copulas):
                squares.append((model.copulas_[j].theta - true.theta) ** 2)
        yield f"squared error of rho, n = {n:,}", f"{np.mean(squares):.3f}"


def gaussian():
    samples = [normal_clusters(600, 2 + seed % 7, 3, seed) for seed in SEEDS]
    for model in CopulaMixture(3, random_state=0), GaussianMixture(3, n_init=10, random_state=0):
        index = [adjusted_rand_score(labels, model.fit_predict(X)) for X, labels in samples]
        yield f"index, {type(model).__name__}", f"{np.mean(index):.3f}"


def speed():
    X, labels = normal_clusters(100_000, 8, 4, 0)
    rng = np.random.default_rng(0)
    poor = np.where(rng.random(len(X)) < 0.9, rng.integers(4, size=len(X)), labels)
    means = [X[poor == j].mean(axis=0) for j in range(4)]

    def step(model):
        short, long = (
            min(seconds(model.set_params(max_iter=steps, tol=0), X) for _ in range(3))
            for steps in (2, 40)
        )
        return (long - short) / (model.n_iter_ - 2)

    ours = step(CopulaMixture(4, copula="gaussian", init=poor))
    theirs = step(GaussianMixture(4, init_params="random", means_init=means, random_state=0))
    yield "a step with the Gaussian copula (ms)", f"{1000 * ours:.0f}"
    yield "as a multiple of GaussianMixture's", f"{ours / theirs:.2f}"
    ours = seconds(CopulaMixture(4, random_state=0), X)
    theirs = seconds(GaussianMixture(4, n_init=10, tol=1e-5, random_state=0), X)
    yield "a default fit (s)", f"{ours:.1f}"
    yield "as a multiple of GaussianMixture(n_init=10, tol=1e-5)", f"{ours / theirs:.2f}"
    yield "machine", f"{platform.machine()} {platform.system()}, 1 of {os.cpu_count()} cores"


def fit_once(n):
    with threadpool_limits(1):
        spent = seconds(CopulaMixture(4, random_state=0), normal_clusters(n, 10, 4, 0)[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{spent:.1f} s, {peak / (1e6 if sys.platform == 'darwin' else 1e6 / 1024):.0f} MB"


def growth():
    for n in (100_000, 300_000, 1_000_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            yield f"n = {n:,}", pool.submit(fit_once, n).result()


def main():
    studies = {study.__name__: study for study in (growth, speed, simulation, gaussian)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=RESULTS)
    output, rows = parser.parse_args().output, []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):  # tol=0 never converges
        for name, study in studies.items():
            for row in study():
                print(name, *row, sep=": ", flush=True)
                rows.append((name, *row))
    pd.DataFrame(rows, columns=["study", "measure", "value"]).to_csv(output, index=False)


if __name__ == "__main__":
    main()
