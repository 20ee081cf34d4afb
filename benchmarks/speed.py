"""Processor time and memory beside the peers: ./run bench speed [PART ...] [--data DATA]

    measurements   the choice and a fit beside mclust, on DATA/third and DATA/fourth
    classes        the choice beside StepMix, on ratings, DATA/mixed and DATA/fourth/mixed
    large          a long table and a wide one, beside ten Gaussian starts
    features       all that follows a fit, in Python
    command        start-up and whole runs of the command
    growth         ten times the rows, columns, levels or clusters, beside the usual table

With no part named, all of them run, in about 15 minutes. The results replace the same parts' rows
in nbs/results/speed.csv. The memory is the peak above the level of the process just before.
"""

import argparse
import gc
import io
import os
import resource
import subprocess
import sys
import tempfile
import timeit
import warnings
from functools import cache, partial
from pathlib import Path
from time import thread_time

import numpy as np
import pandas as pd
from methods import PYTHON, Job, measure, prepared, timed, versions, warm_up
from samples import RESULTS, labelled_tables, made_up, skewed_clusters, store
from sklearn.impute import KNNImputer
from threadpoolctl import threadpool_limits

import copmix
from copmix import plots

OURS = "CopulaMixture"
GAUSSIAN = "GaussianMixture, 10 starts"
LIMIT = 60  # processor seconds for a fit or a choice
MCLUST_LIMIT = 15  # shorter, since it can hang
MISSING = 0.05  # of the cells, in a made-up table that has missing values
COLUMNS = """part group table n d task status seconds megabytes clusters
peer peer_status peer_seconds peer_megabytes peer_clusters ratio""".split()


def about(group, table, name=None):
    """The columns of the results that say which table this is."""
    n, d = table.shape
    name = name or f"{n} x {d}" + ", missing values" * bool(table.isna().any(axis=None))
    return {"group": group, "table": name, "n": n, "d": d}


def beside(task, own, peer, theirs):
    """The other columns, from our figures and the peer's."""
    ratio = own.get("seconds", np.nan) / (theirs.get("seconds") or np.nan)
    theirs = {f"peer_{name}": figure for name, figure in theirs.items()}
    return {"task": task, **own, "peer": peer, **theirs, "ratio": ratio}


@cache
def is_ready(method):
    if installed := bool(versions(method)):
        warm_up(method)
    return installed


def race(ours, theirs):
    """Two fits or two choices, each in a process of its own."""
    found = [
        measure(job, MCLUST_LIMIT if job.method == "mclust" else LIMIT)
        if is_ready(job.method)
        else {"status": "not installed"}
        for job in (ours, theirs)
    ]
    return beside("fit" if ours.m else "choice", found[0], theirs.method, found[1])


MOST_ROWS = 600


def measurements(data, _):
    for group in "third", "fourth":
        for name, table, labels in labelled_tables(data / group):
            if len(table) > MOST_ROWS:
                table = table.sample(MOST_ROWS, random_state=0)
            for m in 0, labels.nunique():
                ours = Job(OURS, m, 0, table, {}, candidates=None)
                yield about(group, table, name) | race(ours, ours._replace(method="mclust"))


def peer_job(table, kind, m):
    """Ten starts of the peer in Python that suits this kind of table."""
    if kind == "measurements":
        return Job(GAUSSIAN, m, 0, *prepared(GAUSSIAN, table))
    X, given = prepared("StepMix", table.astype("category") if kind == "ratings" else table)
    return Job("StepMix", m, 0, X, given | {"n_init": 10}, candidates=range(1, 7))


RATINGS = [(1000, 12, 0), (300, 40, MISSING)]


def classes(data, _):
    tables = [("ratings", None, made_up("ratings", *shape)) for shape in RATINGS]
    for group in "mixed", "fourth/mixed":
        tables += [(group, name, table) for name, table, _ in labelled_tables(data / group)]
    for group, name, table in tables:
        ours = Job(OURS, 0, 0, table, {}, candidates=None)
        yield about(group, table, name) | race(ours, peer_job(table, group, 0))


GAP = 5  # the distance of a typical centre from 0, in standard deviations
SEEDS = range(100, 105)  # of the large tables, on which both methods' steps vary widely


def large(*_):
    shapes = {"long": (100_000, 8, "student"), "wide": (600, 500, "factor")}
    for group, (n, d, copula) in shapes.items():
        sizes = np.bincount(np.arange(n) % 3)
        for seed in SEEDS:
            table = pd.DataFrame(skewed_clusters(sizes, d, GAP, seed)[0])
            ours = Job(OURS, 3, 0, table, {"copula": copula})
            yield about(group, table) | race(ours, peer_job(table, "measurements", 3))


BRIEF = 0.05  # seconds; a shorter call is repeated, and its best time counts
REPEATS = 7


def figures(work, repeat=True):
    """The figures of a call in this process."""
    try:
        _, seconds, megabytes = timed(work)
    except ValueError as refusal:
        print(refusal, file=sys.stderr)
        return {"status": "refused"}
    if repeat and seconds < BRIEF:
        seconds = min(timeit.repeat(work, timer=thread_time, repeat=REPEATS, number=1))
    return {"status": "ok", "seconds": seconds, "megabytes": megabytes}


NEW_ROWS = 200
DRAWS = 10_000
RESAMPLES = 2  # each is a whole fit


def draw(model, table):
    figure = plots.stack(*plots.drawings(model, table, None, None).values())
    plots.write_figure(figure, io.BytesIO(), "png")


def our_figures(table, m, folder, leave_out=()):
    """The figures of a fit and of each thing that can follow it, by task."""
    model = copmix.CopulaMixture(m, random_state=0)
    outcome = pd.Series(np.random.default_rng(0).normal(size=len(table)), name="outcome")
    tasks = {
        "fit": partial(model.fit, table),
        "calibration": lambda: model.calibration_.power,  # the first probabilities pay for it
        "predict": partial(model.predict, table[:NEW_ROWS]),
        "predict_proba": partial(model.predict_proba, table),
        "impute": partial(model.impute, table),
        "impute, drawn": partial(model.impute, table, n_draws=1),
        "conditional": lambda: model.conditional(table, 0).ppf(1 / 2),
        "sample": partial(model.sample, DRAWS),
        "typicality": partial(model.typicality, table),
        "check_fit": partial(copmix.check_fit, model, table),
        "relevance": partial(model.relevance, table),
        "compare_outcomes": partial(copmix.compare_outcomes, model, table, outcome),
        "regress_membership": partial(copmix.regress_membership, model, table, outcome),
        "bootstrap": partial(copmix.bootstrap, model, table, RESAMPLES),
        "save": partial(copmix.save, model, folder / "model"),
        "load": partial(copmix.load, folder / "model"),
        "plots": partial(draw, model, table),
    }
    return {
        task: figures(work, repeat=task != "calibration")
        for task, work in tasks.items()
        if task not in leave_out
    }


def peer_tasks(table, kind, m):
    """For each task that a peer can do, its name and the call."""
    tasks = {}
    job = peer_job(table, kind, m)
    if is_ready(job.method):
        model = PYTHON[job.method](m, random_state=0, **job.given)
        calls = {
            "fit": partial(model.fit, job.X),
            "predict": partial(model.predict, job.X[:NEW_ROWS]),
            "predict_proba": partial(model.predict_proba, job.X),
            "sample": partial(model.sample, DRAWS),
        }
        tasks = {task: (job.method, call) for task, call in calls.items()}
    if kind != "categories" and table.isna().any(axis=None):
        tasks["impute"] = "KNNImputer", partial(KNNImputer().fit_transform, table)
    return tasks


def features_of(table, kind, m, folder):
    peers = peer_tasks(table, kind, m)
    for task, own in our_figures(table, m, folder).items():
        peer, call = peers.get(task, (None, None))
        yield about(kind, table) | beside(task, own, peer, figures(call) if call else {})


TABLES = [
    ("measurements", 300, 4, 0),
    ("measurements", 300, 40, MISSING),
    ("measurements", 10_000, 8, MISSING),
    ("ratings", 300, 40, MISSING),
    ("ratings", 3000, 12, 0),
    ("categories", 300, 8, 0),
    ("categories", 3000, 12, MISSING),
]


def features(_, folder):
    is_ready(OURS)
    for kind, *shape in TABLES:
        yield from features_of(made_up(kind, *shape), kind, 3, folder)


def process(folder, code, *arguments):
    """The figures of a new Python process, from its start to its end."""
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    words = [sys.executable, "-c", code, *arguments]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])  # user and system time
    done = subprocess.run(words, cwd=folder, env=one_thread, capture_output=True, text=True)
    if done.returncode:
        print(done.stderr[-300:], file=sys.stderr)
        return {"status": "failed"}
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return {"status": "ok", "seconds": seconds}


COMMAND = "from copmix.cli import main; raise SystemExit(main())"
SCRIPT = "import copmix, pandas; copmix.CopulaMixture(3, random_state=0).fit(pandas.read_csv('X'))"
COMMAND_TABLES = [TABLES[0], TABLES[2], TABLES[3], TABLES[5]]


def command(_, folder):
    run = partial(process, folder)
    start = {"group": "start-up", "table": "none"}
    yield start | beside("--help", run(COMMAND, "--help"), "Python alone", run("pass"))
    imports = run("from copmix import CopulaMixture"), run("import pandas, sklearn.mixture")
    yield start | beside("import", imports[0], "scikit-learn", imports[1])
    is_ready(OURS)
    for kind, *shape in COMMAND_TABLES:
        table = made_up(kind, *shape)
        table.to_csv(folder / "X", index=False)
        fit = ["fit", "X", "-o", "out.csv"]
        fit += ["--categories", ",".join(table)] if kind == "categories" else []
        found = {
            "fit": run(COMMAND, *fit, "-m", "3", "--save", "model"),
            "fit with a report": run(COMMAND, *fit, "-m", "3", "--report", "report.html"),
            "predict": run(COMMAND, "predict", "model", "X", "-o", "out.csv"),
        }
        if table.size < 5000:  # the other parts time longer choices
            found["choice"] = run(COMMAND, *fit)
        peers = {
            "the fit alone": figures(Job(OURS, 3, 0, table, {}).fit),
            "a script that only fits": run(SCRIPT),
        }
        for task, own in found.items():
            for peer in peers if task.startswith("fit") else [None]:
                yield about(kind, table) | beside(task, own, peer, peers.get(peer, {}))


USUAL = {"n": 500, "d": 6, "m": 2, "levels": 5}
WORDS = {"n": "rows", "d": "columns", "m": "clusters", "levels": "levels"}
GROWN = {"measurements": ["n", "d", "m"], "ratings": list(USUAL), "categories": list(USUAL)}
REPEATED_WORK = "bootstrap", "regress_membership", "impute, drawn", "predict", "plots"


def growth(_, folder):
    is_ready(OURS)
    for kind, sizes in GROWN.items():
        table = made_up(kind, missing=MISSING, **USUAL)
        usual = our_figures(table, USUAL["m"], folder, REPEATED_WORK)
        for size in sizes:
            grown = USUAL | {size: 10 * USUAL[size]}
            table = made_up(kind, missing=MISSING, **grown)
            place = about(kind, table, f"ten times the {WORDS[size]}")
            for task, own in our_figures(table, grown["m"], folder, REPEATED_WORK).items():
                yield place | beside(task, own, "the usual table", usual[task])


PARTS = {part.__name__: part for part in (measurements, classes, large, features, command, growth)}
NEEDS = {"measurements": "third", "classes": "mixed"}


def summary(rows):
    """The geometric mean and the worst of the ratios, and the tables that have none."""
    compared = rows.dropna(subset="peer")
    ratios = compared.groupby(["group", "task", "peer"], sort=False).ratio
    table = ratios.agg(tables="count", mean=lambda x: np.exp(np.log(x).mean()), worst="max")
    left_out = compared[compared.ratio.isna()][["table", "task", "status", "peer_status"]]
    lines = [table.round(2).to_string()]
    lines += ["Left out:", left_out.to_string(index=False)] if len(left_out) else []
    return "\n".join(lines)


def main(argv=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(PARTS))
    parser.add_argument("--data", type=Path, help="folders of CSV files, the class last")
    parser.add_argument("--out", type=Path, default=RESULTS, help="the folder for the table")
    args = parser.parse_args(argv)
    for part in args.parts:
        if part not in PARTS:
            parser.error(f"there is no part {part!r}")
        if part in NEEDS and not (args.data and any(args.data.glob(f"{NEEDS[part]}/*.csv"))):
            parser.error(f"{part} needs --data, with CSV files in its folder {NEEDS[part]}")

    gc.freeze()  # or a search of the imported modules for garbage falls on a call at random
    for part in args.parts:
        with tempfile.TemporaryDirectory() as folder:
            with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
                found = list(PARTS[part](args.data, Path(folder)))
        rows = pd.DataFrame(found, columns=COLUMNS).assign(part=part)
        store(rows, args.out / "speed.csv", ["part"])
        print(f"\n{part}\n{summary(rows)}", flush=True)


if __name__ == "__main__":
    main()
