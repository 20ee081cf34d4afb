"""Factor copulas, vines and parametric marginals: ./run bench families [STUDY ...]

Each study writes nbs/results/families_STUDY.csv. Chapter 7 shows wide, steps and vine, and
chapter 10 shows parametric.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from copula_mixture import seconds
from samples import wide_clusters
from scipy import stats
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from copmix import CopulaMixture
from copmix.copulas import Gaussian, Student, Vine
from copmix.diagnostics import count_errors
from copmix.rivals import ParametricCopulaMixture

RESULTS = Path(__file__).parents[1] / "nbs" / "results"
SEEDS = range(7000, 7010)
NEW_ROWS = 4000


def wide():
    """Three clusters in 600 rows of 500 columns, beside ten Gaussian starts."""
    for gap, seed in product([0.05, 0.2, 1], SEEDS[:4]):
        X, labels = wide_clusters(600, 500, gap, seed)
        models = {
            "factor": CopulaMixture(3, copula="factor", random_state=seed),
            "GaussianMixture": GaussianMixture(3, n_init=10, random_state=seed),
        }
        for name, model in models.items():
            row = {"gap": gap, "seed": seed, "method": name, "seconds": seconds(model, X)}
            yield row | {"ari": adjusted_rand_score(labels, model.predict(X))}


def steps():
    """The time of a step, from runs of 12 steps and of 2."""
    for d in 125, 250, 500, 1000, 2000:
        X, labels = wide_clusters(600, d, 0.2, SEEDS[0])
        model = CopulaMixture(3, copula="factor", init=labels, tol=0)
        short, long = (seconds(model.set_params(max_iter=count), X) for count in (2, 12))
        yield {"columns": d, "seconds": (long - short) / 10}


def two_clusters(n, copulas, marginals, rng):
    """Rows and labels. `marginals[j][k]` takes uniform values to column k of cluster j."""
    parts = [
        np.transpose([ppf(u) for ppf, u in zip(own, copula.sample(n // 2, rng).T)])
        for copula, own in zip(copulas, marginals)
    ]
    return np.vstack(parts), np.repeat([0, 1], n // 2)


def contest(models, n, copulas, marginals):
    """For each seed and model: errors in 100 new rows, and their mean log density."""
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        X, _ = two_clusters(n, copulas, marginals, rng)
        new, labels = two_clusters(NEW_ROWS, copulas, marginals, rng)
        for name, model in models.items():
            spent = seconds(model.set_params(random_state=seed), X)
            errors = 100 * count_errors(model.predict(new), labels) / NEW_ROWS
            found = {"errors": errors, "held_out": model.score(new), "seconds": spent}
            yield {"rows": n, "seed": seed, "method": name, **found}


def vine():
    """Chains of pairs with one tail each, and Student copulas with the same taus."""
    lower, upper = ("clayton", 0, [3.0]), ("gumbel", 0, [2.5])
    chains = [
        Vine([1, 2, 3, 4], [[2, 3, 4]], [[lower, upper, lower]]),
        Vine([2, 1, 3, 4], [[1, 3, 4]], [[upper, lower, upper]]),
    ]
    students = [Student(np.sin(np.pi / 2 * chain.taus), 4) for chain in chains]
    marginals = [[stats.gamma(4, at).ppf for at in shift] for shift in ([0] * 4, [3, 0, 3, 0])]
    models = {name: CopulaMixture(2, copula=name) for name in ("student", "vine")}
    for truth, copulas in {"chains": chains, "Student": students}.items():
        yield from ({"truth": truth} | row for row in contest(models, 800, copulas, marginals))


def parametric():
    """Gamma marginals, and the same ones turned round, so that they lean to the left."""
    copulas = [Gaussian(rho + (1 - rho) * np.eye(3)) for rho in (0.6, 0.2)]
    laws = [[stats.gamma(a) for a in shapes] for shapes in ([2, 3, 2], [7, 4, 8])]
    truths = {
        "gamma": [[law.ppf for law in own] for own in laws],
        "turned": [[lambda u, law=law: 40 - law.ppf(u) for law in own] for own in laws],
    }
    models = {
        "told gamma": ParametricCopulaMixture(2, marginals="gamma"),
        "chosen by BIC": ParametricCopulaMixture(2),
        "free": CopulaMixture(2, copula="gaussian"),
    }
    for (truth, marginals), n in product(truths.items(), [200, 2000]):
        yield from ({"truth": truth} | row for row in contest(models, n, copulas, marginals))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (wide, steps, vine, parametric)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(studies))
    names = parser.parse_args().studies or list(studies)
    if not set(names) <= set(studies):
        parser.error(f"the studies are {', '.join(studies)}")
    for name in names:
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            table = pd.DataFrame(studies[name]()).round(4)
        table.to_csv(RESULTS / f"families_{name}.csv", index=False)
        print(table.to_string(index=False), flush=True)
