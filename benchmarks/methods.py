"""The methods that are compared: what each is given, how it chooses, and how it is measured.

Each measured fit runs in a process of its own, on one thread, under a limit on processor time.
"""

import ctypes
import multiprocessing
import os
import platform
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from copmix import CopulaMixture, paper_mixture, rivals, select_components

SCRIPT = Path(__file__).resolve().with_name("mclust.R")
GRACE = 5  # seconds for a process to start and to score, on top of the limit on its fit
CANDIDATES = range(1, 9)
ROUGH = {"tol": 1e-3, "max_iter": 20}  # for the fits among which a rival chooses


def stepmix(m, random_state, **options):
    """StepMix with normal measurements and categories, all independent within a cluster."""
    from stepmix.stepmix import StepMix

    return StepMix(m, random_state=random_state, verbose=0, progress_bar=0, **options)


PYTHON = {
    "CopulaMixture": CopulaMixture,
    "one start": partial(CopulaMixture, init="kmeans", n_init=1),
    "ParametricCopulaMixture": rivals.ParametricCopulaMixture,
    "NPEM": rivals.NPEM,
    "NPMSL": rivals.NPMSL,
    "LevineMazo": rivals.LevineMazo,
    "LocationScale": rivals.LocationScale,
    "ICAMixture": rivals.ICAMixture,
    "k-means": partial(KMeans, n_init=10),
    "GaussianMixture": GaussianMixture,
    "GaussianMixture, 10 starts": partial(GaussianMixture, n_init=10),
    "StepMix": stepmix,
}
METHODS = [*PYTHON, "mclust"]
OURS = ["CopulaMixture", "one start"]
TAKE_CATEGORIES = [*OURS, "StepMix"]


def versions(method):
    """The software that the method runs on, or None if it is not installed."""
    if method == "mclust":
        code = 'cat("R", format(getRversion()), "and mclust", format(packageVersion("mclust")))'
        if not shutil.which("Rscript"):
            return None
        return (
            subprocess.run(["Rscript", "-e", code], capture_output=True, text=True).stdout or None
        )
    names = ["numpy", "scipy", "scikit-learn", *(["stepmix"] if method == "StepMix" else [])]
    try:
        packages = [f"{name} {version(name)}" for name in names]
    except PackageNotFoundError:
        return None
    return ", ".join([f"Python {platform.python_version()}", *packages])


def installed(methods):
    """The methods that can run here. The others are named on the way."""
    for method in methods:
        if versions(method):
            yield method
        else:
            print(f"Skipping {method}, which is not installed.", file=sys.stderr)


def prepared(method, table):
    """The rows as the method is given them, and any settings that describe their columns."""
    numbers = table.select_dtypes("number")
    numbers = numbers / numbers.std()
    text = table.select_dtypes(exclude="number").astype("category")
    filled = numbers.fillna(numbers.median())
    if method == "StepMix":  # its model for numbers with gaps lets a variance reach 0
        return _for_stepmix(filled, text)
    if method in TAKE_CATEGORIES:
        return numbers.join(text), {}
    indicators = pd.get_dummies(text, drop_first=True, dtype=float) if text.size else text
    return filled.join(indicators).to_numpy(float), {}


def _for_stepmix(numbers, text):
    parts = {}
    if numbers.size:
        parts["numbers"] = {"model": "continuous", "n_columns": numbers.shape[1]}
    if text.size:
        levels = text.nunique()
        sizes = {"max_n_outcomes": int(levels.max()), "total_outcomes": int(levels.sum())}
        parts["text"] = {"model": "categorical_nan", "n_columns": len(levels), **sizes}
    codes = pd.DataFrame({name: text[name].cat.codes for name in text}, text.index)
    return numbers.join(codes.where(codes >= 0)).to_numpy(float), {"measurement": parts}


def chosen(method, X, seed, given, candidates):
    """The method's fit at the number of clusters that its own rule chooses."""
    make = partial(PYTHON[method], random_state=seed, **given)
    if method == "CopulaMixture":
        return select_components(X, candidates, random_state=seed).best_model
    if method == "k-means":
        fits = [make(m).fit(X) for m in candidates[1:]]
        return max(fits, key=lambda fit: silhouette_score(X, fit.labels_))
    if "GaussianMixture" in method or method == "StepMix":
        fits = [make(m).fit(X) for m in candidates]
        return fits[np.nanargmin([fit.bic(X) for fit in fits])]
    out = np.random.default_rng(seed).permutation(len(X)) % 5 == 0

    def merit(m):
        model = make(m, **ROUGH)
        return -model.fit(X).bic(X) if hasattr(model, "bic") else model.fit(X[~out]).score(X[out])

    m = 1
    best = merit(m)
    while m < candidates[-1] and (following := merit(m + 1)) > best:
        m += 1
        best = following
    return make(m).fit(X)


class Job(NamedTuple):
    method: str
    m: int  # 0 leaves the number of clusters to the method
    seed: int
    X: np.ndarray | pd.DataFrame
    given: dict
    test: np.ndarray | pd.DataFrame | None = None
    candidates: range | None = CANDIDATES  # None for the default of copmix or of mclust

    def fit(self):
        if not self.m:
            return chosen(self.method, self.X, self.seed, self.given, self.candidates)
        return PYTHON[self.method](self.m, random_state=self.seed, **self.given).fit(self.X)


def warm_up(method):
    """Load the code that a fit needs, so that no timed fit pays for it."""
    if method in PYTHON:
        X, given = prepared(method, pd.DataFrame(paper_mixture().sample(60, 0)[0]))
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            Job(method, 2, 0, X, given | {"max_iter": 2}).fit()


def _megabytes(field):
    """A line of Linux's account of this process's resident memory; NaN on other systems."""
    status = Path("/proc/self/status")
    if not status.exists():
        return np.nan
    return int(status.read_text().split(f"{field}:")[1].split()[0]) / 1024


def timed(work):
    """What `work()` returns, its processor seconds, and the megabytes that it adds at its peak."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)  # or the fit could hide in memory that was freed earlier
    if sys.platform == "linux":
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _megabytes("VmRSS")
    start = time.thread_time()
    result = work()
    return result, time.thread_time() - start, _megabytes("VmHWM") - before


def _in_python(job):
    """The twin of mclust.R: it writes the labels, and the figures of the fit."""
    warm_up(job.method)  # again, since a forked process must copy each page that it first touches
    model, seconds, memory = timed(job.fit)
    held_out = np.nan if job.test is None else model.score(job.test)
    clusters = model.n_clusters if job.method == "k-means" else model.n_components
    np.savetxt("labels.txt", model.predict(job.X))
    np.savetxt("figures.txt", [seconds, memory, held_out, clusters])


def _in_r(job, folder):
    np.savetxt("train.csv", job.X, delimiter=",")
    if job.test is not None:
        np.savetxt("test.csv", job.test, delimiter=",")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", TMPDIR=folder)
    numbers = [job.m] if job.m else job.candidates or []
    os.execvp("Rscript", ["Rscript", SCRIPT, str(job.seed), *map(str, numbers)])


def _work(job, folder, limit):
    """The child process. It leaves its answers, or its error, in `folder`."""
    os.chdir(folder)
    os.dup2(os.open("errors.txt", os.O_WRONLY | os.O_CREAT), 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (limit + GRACE, limit + GRACE))
    if job.method not in PYTHON:
        return _in_r(job, folder)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        _in_python(job)  # a fit that stops at max_iter is judged like any other


def measure(job, limit, classes=None):
    """The status of one fit and, if that is "ok", its figures. The fit never sees the classes."""
    with tempfile.TemporaryDirectory() as folder:
        child = multiprocessing.get_context("fork").Process(target=_work, args=(job, folder, limit))
        child.start()
        child.join()
        if child.exitcode in (-signal.SIGKILL, -signal.SIGXCPU):
            return {"status": "time limit"}
        if child.exitcode:
            error = Path(folder, "errors.txt").read_text()[-300:]
            print(f"{job.method} failed: {error}", file=sys.stderr)
            return {"status": "failed"}
        figures = np.loadtxt(Path(folder, "figures.txt"))
        labels = np.loadtxt(Path(folder, "labels.txt"))
    found = dict(zip(["seconds", "megabytes", "held_out", "clusters"], figures))
    if found["seconds"] > limit:
        return {"status": "time limit"}
    if classes is not None:
        found["ari"] = adjusted_rand_score(classes, labels)
    return {"status": "ok"} | found
