"""Accuracy beside the peers: ./run bench accuracy DATA [--methods NAME ...] [--kinds KIND ...]

DATA and its folders more, mixed, third and shapes hold CSV files whose last column is the known
class. The results replace the rows of the same methods and kinds of table in
nbs/results/compare_*.csv, which chapter 10 shows. By default only copmix's own rows are rerun,
and the peers keep their stored ones; --methods all takes about two hours.
"""

import argparse
import os
import platform
from pathlib import Path

import numpy as np
from methods import (
    METHODS,
    OURS,
    TAKE_CATEGORIES,
    Job,
    installed,
    measure,
    prepared,
    versions,
    warm_up,
)
from samples import RESULTS, labelled_tables, store
from tqdm import tqdm

SEEDS = 6000, 6001, 6002
CHOICE = 4  # a choice among eight candidates gets this many times the limit of one fit
KINDS = {"numeric": ["", "more"], "mixed": ["mixed"], "third": ["third"], "shapes": ["shapes"]}
MEET_EVERY_KIND = ["CopulaMixture", "k-means", "GaussianMixture, 10 starts", "StepMix", "mclust"]


def kinds_for(method):
    """The slower methods are spared the further tables."""
    if method in MEET_EVERY_KIND:
        return list(KINDS)
    return ["numeric"] if method == "one start" else ["numeric", "mixed"]


def held_out(job, table, kind, limit):
    """The mean log density of a fifth of the rows, the same for all methods, fitted to the rest."""
    if job.method == "k-means" or kind == "mixed" and job.method not in TAKE_CATEGORIES:
        return np.nan
    out = np.random.default_rng(SEEDS[0]).permutation(len(table)) % 5 == 0
    out &= table.notna().all(axis=1).to_numpy()  # some methods would score filled cells
    return measure(job._replace(X=job.X[~out], test=job.X[out]), limit).get("held_out")


def compare(method, kind, data, limit):
    """The method's rows at the true number of clusters, and at the number that it chooses."""
    told = []
    chosen = []
    tables = labelled_tables(*(data / folder for folder in KINDS[kind]))
    for name, table, classes in tqdm(tables, f"{method}, {kind}"):
        n, d = table.shape
        m = classes.nunique()
        about = {"method": method, "data": name, "kind": kind, "n": n, "d": d, "m": m}
        job = Job(method, m, SEEDS[0], *prepared(method, table))
        density = {"held_out": held_out(job, table, kind, limit)}
        for seed in SEEDS:
            found = measure(job._replace(seed=seed), limit, classes)
            told.append(about | {"seed": seed} | found | density)
            if found["status"] == "time limit":
                break
        if method != "one start":
            found = measure(job._replace(m=0), CHOICE * limit, classes)
            found.pop("held_out", None)
            chosen.append(about | found)
    return told, chosen


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if "model name" in line]
    cpu = names[0] if names else platform.machine()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return f"{cpu}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}"


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of CSV files, the class last")
    parser.add_argument("--methods", nargs="+", choices=["all", *METHODS], default=OURS)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--limit", type=int, default=60, help="processor seconds for one fit")
    parser.add_argument("--out", type=Path, default=RESULTS, help="the folder for the tables")
    args = parser.parse_args(argv)
    if not any(args.data.glob("*.csv")):
        parser.error(f"there are no CSV files in {args.data}")

    for method in installed(METHODS if "all" in args.methods else args.methods):
        warm_up(method)
        for kind in (kind for kind in kinds_for(method) if kind in args.kinds):
            told, chosen = compare(method, kind, args.data, args.limit)
            store(told, args.out / "compare_accuracy.csv", ["method", "kind"])
            store(chosen, args.out / "compare_choice.csv", ["method", "kind"])
        setting = {"hardware": hardware(), "software": versions(method), "limit": args.limit}
        store([{"method": method} | setting], args.out / "compare_setting.csv", ["method"])


if __name__ == "__main__":
    main()
