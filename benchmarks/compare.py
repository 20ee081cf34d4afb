"""Compare copmix with its rivals: ./run bench compare DATA [--methods NAME ...] [--parts NAME ...]

DATA is a folder of CSV files whose last column is the known class. Every fit runs in a process of
its own, on one thread, under a limit on CPU time. The results replace the rows of the same methods
in nbs/results/compare_*.csv, which nbs/10b_comparison.ipynb shows.
"""

import argparse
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
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import gamma
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from copmix import CopulaMixture, MMCopulaMixture, paper_mixture, rivals
from copmix.copulas import Gaussian

HERE = Path(__file__).resolve().parent
SEEDS = FOLDS = 5
GRACE = 5  # CPU seconds for a process to start and to score, on top of the limit on its fit
ENOUGH = 10  # mixtools gets no further seed on a data set once it has used this many seconds

PYTHON = {
    "CopulaMixture": CopulaMixture,
    "MMCopulaMixture": MMCopulaMixture,
    "NPEM": rivals.NPEM,
    "NPMSL": rivals.NPMSL,
    "LevineMazo": rivals.LevineMazo,
    "LocationScale": rivals.LocationScale,
    "ICAMixture": rivals.ICAMixture,
    "k-means": lambda m, **options: KMeans(m, n_init=10, **options),
    "GaussianMixture": GaussianMixture,
}
R = {"mclust": "Mclust", "mixtools npEM": "mvnpEM", "mixtools npMSL": "npMSL"}
NO_DENSITY = {"k-means", "mixtools npEM", "mixtools npMSL"}


def megabytes(field):
    """A line of Linux's account of this process's resident memory; NaN on other systems."""
    status = Path("/proc/self/status")
    return (
        int(status.read_text().split(f"{field}:")[1].split()[0]) / 1024
        if status.exists()
        else np.nan
    )


def fit_in_python(method, m, seed, X, test, given):
    """The twin of compare.R: the posteriors, then CPU seconds, memory and held-out likelihood."""
    model = PYTHON[method](m, random_state=seed, **given)
    PYTHON[method](2, random_state=0, max_iter=2).fit(X[:60, :2])  # loads the code a fit needs
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)  # or the fit could hide in memory that was freed earlier
    if sys.platform == "linux":
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, start = megabytes("VmRSS"), time.thread_time()
    model.fit(X)
    seconds, memory = time.thread_time() - start, megabytes("VmHWM") - before
    posteriors = np.eye(m)[model.labels_] if method == "k-means" else model.predict_proba(X)
    return posteriors, [seconds, memory, np.nan if test is None else model.score(test)]


def work(folder, limit, method, m, seed, X, test, given):
    """The child process of one fit. It leaves its answers, or its error, in `folder`."""
    os.chdir(folder)
    os.dup2(os.open("errors.txt", os.O_WRONLY | os.O_CREAT), 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (limit + GRACE, limit + GRACE))
    if method in R:
        tables = {"train": X, "test": test}
        if given:  # mixtools counts the start as an iteration
            tables |= {"start": given["init"], "given": [given["bandwidth"], given["max_iter"] + 1]}
        for name, table in tables.items():
            if table is not None:
                np.savetxt(f"{name}.csv", table, delimiter=",")
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", TMPDIR=folder)
        os.execvp("Rscript", ["Rscript", HERE / "compare.R", R[method], str(m), str(seed), folder])
    warnings.simplefilter("ignore")  # a fit that stops at max_iter is judged like any other
    with threadpool_limits(1):
        posteriors, figures = fit_in_python(method, m, seed, X, test, given)
    np.savetxt("posteriors.txt", posteriors)
    np.savetxt("figures.txt", figures)


def fit(method, m, seed, X, limit, test=None, given=None):
    """One fit: its status and, if that is "ok", its figures and posteriors."""
    if method == "MMCopulaMixture" and X.shape[1] > 3:
        return {"status": "too many columns"}
    with tempfile.TemporaryDirectory() as folder:
        job = folder, limit, method, m, seed, X, test, given or {}
        child = multiprocessing.get_context("fork").Process(target=work, args=job)
        child.start()
        child.join()
        if child.exitcode in (-signal.SIGKILL, -signal.SIGXCPU):
            return {"status": "time limit"}
        if child.exitcode:
            tqdm.write(
                f"{method} failed: {Path(folder, 'errors.txt').read_text()[-300:]}", sys.stderr
            )
            return {"status": "failed"}
        seconds, memory, held_out = np.loadtxt(Path(folder, "figures.txt"))
        posteriors = np.loadtxt(Path(folder, "posteriors.txt"), ndmin=2)
    if seconds > limit:
        return {"status": "time limit"}
    figures = {"seconds": seconds, "megabytes": memory, "held_out": held_out}
    return {"status": "ok", **figures, "posteriors": posteriors}


def judge(result, truth):
    """The result with the adjusted Rand index in place of its posteriors."""
    if "posteriors" in result:
        result["ari"] = adjusted_rand_score(truth, result.pop("posteriors").argmax(axis=1))
    return result


def accuracy(method, files, limit):
    """For each data set and seed, a fit to all rows and a fit that leaves one fold out."""
    for file in [None, *files]:
        spent = 0
        for seed in range(SEEDS):
            if file is None:
                name, (X, truth) = "simulation", paper_mixture().sample(900, seed)
            else:
                table = pd.read_csv(file)
                name, X, truth = file.stem, table.iloc[:, :-1].to_numpy(float), table.iloc[:, -1]
            as_measured = method == "CopulaMixture"  # it is free of units, but uses the origin
            X, m = X / X.std(axis=0) if as_measured else scale(X), len(set(truth))
            row = judge(fit(method, m, seed, X, limit), truth)
            if row["status"] == "ok" and method not in NO_DENSITY:
                out = np.random.default_rng(0).permutation(len(X)) % FOLDS == seed
                row["held_out"] = fit(method, m, seed, X[~out], limit, X[out]).get("held_out")
            yield {"data": name, "n": len(X), "d": X.shape[1], "m": m, "seed": seed, **row}
            spent += row.get("seconds", 0)
            slow = method.startswith("mixtools") and spent > ENOUGH
            if slow or row["status"] in ("time limit", "too many columns"):
                break


def growth(method, files, limit):
    """Default fits to three skewed clusters, with ever more rows and with ever more columns."""
    sizes = {
        "n": [(n, 2) for n in (1000, 4000, 16_000, 64_000)],
        "d": [(1000, d) for d in (2, 4, 8, 16, 32)],
    }
    for varied, shapes in sizes.items():
        for n, d in shapes:
            truth, u = np.arange(n) % 3, Gaussian(0.3 + 0.7 * np.eye(d)).sample(n, 0)
            X = scale(gamma.ppf(u, 4) + 8 * ((truth[:, None] + np.arange(d)) % 3))
            row = judge(fit(method, 3, 0, X, limit), truth)
            yield {"varied": varied, "n": n, "d": d, **row}
            if row["status"] != "ok":
                break


def npmsl(limit):
    """Our NPMSL and mixtools' on 1,000 rows: the same start, bandwidth and 100 steps."""
    X = scale(paper_mixture().sample(1000, 0)[0])
    start = np.eye(3)[KMeans(3, n_init=10, random_state=0).fit_predict(X)]
    given = {"init": start, "bandwidth": 0.9 * len(X) ** -0.2, "max_iter": 100, "tol": 0}
    for repeat in range(3):
        ours, theirs = (fit(k, 3, 0, X, limit, given=given) for k in ("NPMSL", "mixtools npMSL"))
        if ours["status"] == theirs["status"] == "ok":
            gap = np.abs(ours["posteriors"] - theirs["posteriors"]).max()
            yield {
                "repeat": repeat,
                "ours": ours["seconds"],
                "mixtools": theirs["seconds"],
                "gap": gap,
            }


def r_version(method):
    """The versions of R and of the method's package, or None if either is missing."""
    package = method.split()[0]
    code = f'cat("R", format(getRversion()), "and {package}", format(packageVersion("{package}")))'
    if not shutil.which("Rscript"):
        return None
    return subprocess.run(["Rscript", "-e", code], capture_output=True, text=True).stdout or None


def setting(method, limit):
    """The hardware and software that a method ran on."""
    info = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    names = [line.split(":")[1].strip() for line in info.splitlines() if "model name" in line]
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    cpu = names[0] if names else platform.machine()
    packages = [f"{name} {version(name)}" for name in ("numpy", "scipy", "scikit-learn")]
    python = ", ".join([f"Python {platform.python_version()}", *packages])
    return {
        "hardware": f"{cpu}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}",
        "software": r_version(method) if method in R else python,
        "limit": limit,
    }


def merge(path, method, rows):
    """Put `rows` in the place of this method's rows in the file."""
    table = pd.DataFrame([{"method": method, **row} for row in rows])
    if path.exists():
        table = pd.concat([pd.read_csv(path).query("method != @method"), table])
    order = [*PYTHON, *R].index
    table = table.sort_values("method", key=lambda names: names.map(order), kind="stable")
    table.to_csv(path, index=False, float_format="%.5g")


def main():
    studies = {"accuracy": accuracy, "growth": growth}
    parts, methods = [*studies, "npmsl"], [*PYTHON, *R]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "data", type=Path, help="a folder of CSV files, the class in the last column"
    )
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--limit", type=int, default=30, help="CPU seconds for one fit")
    parser.add_argument("--out", type=Path, default=HERE.parent / "nbs" / "results")
    args = parser.parse_args()
    if not (files := sorted(args.data.glob("*.csv"))):
        parser.error(f"there are no CSV files in {args.data}")
    args.out.mkdir(parents=True, exist_ok=True)

    for method in args.methods:
        if method in R and not r_version(method):
            print(f"Skipping {method}: it needs R and its package.", file=sys.stderr)
            continue
        for name in (name for name in studies if name in args.parts):
            rows = tqdm(studies[name](method, files, args.limit), f"{method}, {name}", disable=None)
            merge(args.out / f"compare_{name}.csv", method, rows)
            merge(args.out / "compare_setting.csv", method, [setting(method, args.limit)])
    if "npmsl" in args.parts and "NPMSL" in args.methods and r_version("mixtools"):
        merge(args.out / "compare_npmsl.csv", "NPMSL", npmsl(args.limit))


if __name__ == "__main__":
    main()
