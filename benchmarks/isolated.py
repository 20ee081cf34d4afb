"""One fit in a process of its own, on one thread, under a limit on CPU time."""

import ctypes
import multiprocessing
import os
import platform
import resource
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from methods import PYTHON, R, chosen

SCRIPT = Path(__file__).resolve().with_name("compare.R")
GRACE = 5  # CPU seconds for a process to start and to score, on top of the limit on its fit


class Job(NamedTuple):
    method: str
    m: int  # 0 leaves the number of clusters to the method
    seed: int
    X: Any
    given: dict
    test: Any = None


def megabytes(field):
    """A line of Linux's account of this process's resident memory; NaN on other systems."""
    status = Path("/proc/self/status")
    if not status.exists():
        return np.nan
    return int(status.read_text().split(f"{field}:")[1].split()[0]) / 1024


def in_python(job):
    """The twin of compare.R: it writes the posteriors, then seconds, memory and likelihood."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)  # or the fit could hide in memory that was freed earlier
    if sys.platform == "linux":
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, start = megabytes("VmRSS"), time.thread_time()
    if job.m:
        model = PYTHON[job.method](job.m, random_state=job.seed, **job.given).fit(job.X)
    else:
        model = chosen(job.method, job.X, job.seed, job.given)
    seconds, memory = time.thread_time() - start, megabytes("VmHWM") - before
    if job.method == "k-means":
        posteriors = np.eye(model.n_clusters)[model.labels_]
    else:
        posteriors = model.predict_proba(job.X)
    held_out = np.nan if job.test is None else model.score(job.test)
    np.savetxt("posteriors.txt", posteriors)
    np.savetxt("figures.txt", [seconds, memory, held_out])


def in_r(job, folder):
    tables = {"train": job.X, "test": job.test}
    if given := job.given:  # mixtools counts the start as an iteration
        tables |= {"start": given["init"], "given": [given["bandwidth"], given["max_iter"] + 1]}
    for name, table in tables.items():
        if table is not None:
            np.savetxt(f"{name}.csv", table, delimiter=",")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", TMPDIR=folder)
    function = R.get(job.method, job.method)
    os.execvp("Rscript", ["Rscript", SCRIPT, function, str(job.m), str(job.seed), folder])


def work(job, folder, limit):
    """The child process. It leaves its answers, or its error, in `folder`."""
    os.chdir(folder)
    os.dup2(os.open("errors.txt", os.O_WRONLY | os.O_CREAT), 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (limit + GRACE, limit + GRACE))
    if job.method in PYTHON:
        in_python(job)
    else:
        in_r(job, folder)


def fit(job, limit):
    """The status of one fit and, if that is "ok", its figures and posteriors."""
    with tempfile.TemporaryDirectory() as folder:
        child = multiprocessing.get_context("fork").Process(target=work, args=(job, folder, limit))
        child.start()
        child.join()
        if child.exitcode in (-signal.SIGKILL, -signal.SIGXCPU):
            return {"status": "time limit"}
        if child.exitcode:
            error = Path(folder, "errors.txt").read_text()[-300:]
            print(f"{job.method} failed: {error}", file=sys.stderr)
            return {"status": "failed"}
        seconds, memory, held_out = np.loadtxt(Path(folder, "figures.txt"))
        posteriors = np.loadtxt(Path(folder, "posteriors.txt"), ndmin=2)
    if seconds > limit:
        return {"status": "time limit"}
    figures = {"seconds": seconds, "megabytes": memory, "held_out": held_out}
    return {"status": "ok", **figures, "posteriors": posteriors}
