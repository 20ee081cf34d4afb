"""The data that the benchmarks share, and the place of their results."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

from copmix import paper_mixture

RESULTS = Path(__file__).resolve().parents[1] / "nbs" / "results"


def correlated(rng, shape, rho=0.5):
    """Standard normal columns, each pair with the correlation `rho`."""
    shared = rng.normal(size=(shape[0], 1))
    return np.sqrt(rho) * shared + np.sqrt(1 - rho) * rng.normal(size=shape)


def student(rng, shape):
    return correlated(rng, shape) / np.sqrt(rng.chisquare(3, (shape[0], 1)) / 3)


def gamma_sums(rng, shape):
    return rng.gamma(2, size=(shape[0], 1)) + rng.gamma(2, size=shape)


def correlated_ratings(rng, shape):
    return 1 + np.digitize(correlated(rng, shape), [-1.3, -0.5, 0.3, 1.1])


# Independent columns with no clusters in them: name -> function of a generator and a shape.
CLOUDS = {
    "ratings": lambda rng, shape: rng.integers(1, 6, shape),
    "counts": lambda rng, shape: rng.poisson(3, shape),
    "capped scores": lambda rng, shape: np.minimum(rng.normal(85, 15, shape), 100).round(),
    "zero-heavy": lambda rng, shape: rng.exponential(size=shape) * (rng.random(shape) < 0.6),
    "log-normal": lambda rng, shape: rng.lognormal(size=shape),
}

# Tables of one population: name -> such a function, the rows and the columns.
ONE_GROUP = {
    "correlated normal, short": (correlated, 100, 8),
    "correlated normal, long": (correlated, 2000, 4),
    "correlated log-normal": (lambda rng, shape: np.exp(correlated(rng, shape)), 500, 3),
    "Student, 3 degrees of freedom": (student, 500, 4),
    "uniform": (lambda rng, shape: rng.random(shape), 500, 2),
    "triangle": (lambda rng, shape: rng.dirichlet([1, 1, 1], shape[0])[:, :2], 500, 2),
    "sums of gammas": (gamma_sums, 500, 3),
    "correlated ratings": (correlated_ratings, 500, 5),
    **{name: (CLOUDS[name], 500, 3) for name in ("counts", "capped scores", "zero-heavy")},
}


def normal_groups(centres, sizes, sds=1):
    """A sampler of round normal groups, with a row of `centres` for each."""

    def sample(rng):
        labels = np.repeat(range(len(centres)), sizes)
        noise = rng.normal(size=(len(labels), len(centres[0])))
        spreads = np.broadcast_to(sds, len(centres))
        return np.array(centres)[labels] + spreads[labels, None] * noise, labels

    return sample


def in_one_column(centres, sizes, d):
    """A sampler of unit normal groups whose centres differ in the first of `d` columns."""
    return normal_groups(np.outer(centres, np.eye(d)[0]), sizes)


def blobs(across, down):
    """A sampler of unit normal groups of 50 rows, near the points of a grid 8 apart."""

    def sample(rng):
        centres = 8 * np.indices((across, down)).reshape(2, -1).T
        centres = centres + rng.uniform(-1, 1, centres.shape)
        labels = np.repeat(range(len(centres)), 50)
        return centres[labels] + rng.normal(size=(len(labels), 2)), labels

    return sample


def animals(rng):
    """Eight lengths of animals in three sizes, each size twice the last."""
    labels = np.repeat(range(3), 50)
    return 2.0 ** labels[:, None] * np.exp(0.1 * correlated(rng, (150, 8), 0.7)), labels


def skewed_blobs(rng):
    labels = np.repeat(range(3), 150)
    return rng.gamma(2, size=(450, 3)) + 10 * np.eye(3)[labels], labels


# Groups that any mixture should find: name -> function of a generator, for rows and labels.
EASY_GROUPS = {
    "4 sd apart in one column": in_one_column([0, 4], 300, 1),
    "4 sd apart in one of 2": in_one_column([0, 4], 300, 2),
    "5 sd apart in one of 6": in_one_column([0, 5], 150, 6),
    "8 sd apart in one of 10": in_one_column([0, 8], 150, 10),
    "270 and 30 rows": in_one_column([0, 8], [270, 30], 2),
    "at 0, 5 and 30": in_one_column([0, 5, 30], 200, 2),
    "at 0, 8, 16 and 24 in one of 6": in_one_column([0, 8, 16, 24], 75, 6),
    "6 blobs": blobs(3, 2),
    "12 blobs": blobs(4, 3),
    "three sizes of animal": animals,
    "skewed blobs": skewed_blobs,
    "the paper's simulation": lambda rng: paper_mixture().sample(900, rng),
}


def four_blobs(rng):
    """Four unit normal groups of 100 rows, at random places at least 3.5 apart."""
    while True:
        centres = rng.uniform(0, 8, (4, 2))
        if pdist(centres).min() >= 3.5:
            return normal_groups(centres, 100)(rng)


# Groups that are near, small or many, and that a Gaussian mixture still counts.
CLOSER_GROUPS = {
    "3 sd apart in one column": in_one_column([0, 3], 300, 1),
    "3 sd apart in one of 3": in_one_column([0, 3], 300, 3),
    "3 sd apart along the diagonal of 4": normal_groups([[0] * 4, [1.5] * 4], 200),
    "three in a row at 3.5 sd": in_one_column([0, 3.5, 7], 200, 2),
    "four blobs": four_blobs,
    "narrow between two wide": normal_groups(
        [[0] * 4, [4] * 4, [-4] * 4], [150, 35, 30], [1, 3, 3]
    ),
    "15 far rows in 20 columns": normal_groups([[0] * 20, [8] * 20], [200, 15]),
    "ten in a row at 10 sd": in_one_column(10 * np.arange(10), 30, 2),
}


def bakk_kuha(n):
    """A sampler of Bakk and Kuha's (2018) three equal classes, with six yes/no items."""
    chances = np.repeat([[0.8, 0.8], [0.8, 0.2], [0.2, 0.2]], 3, axis=1)

    def sample(rng):
        labels = rng.integers(3, size=n)
        return rng.random((n, 6)) < chances[labels], labels

    return sample


LATENT_CLASSES = {f"{n} rows": bakk_kuha(n) for n in (500, 1000, 2000)}


def skewed_clusters(sizes, d, gap, seed):
    """Rows and labels from correlated log-normal clusters whose centres lie about `gap` from 0."""
    rng, clusters = np.random.default_rng(seed), []
    for size in sizes:
        shape = np.eye(d) + 0.6 * rng.normal(size=(d, d)) / np.sqrt(d)
        z = rng.normal(size=(size, d)) @ (shape / np.linalg.norm(shape, axis=0))
        skew = rng.uniform(0.2, 0.6, d) * rng.choice([1, 1, -1], d)
        spread, centre = rng.lognormal(0, 0.3, d), gap * rng.normal(size=d) / np.sqrt(d)
        clusters.append(centre + spread * np.expm1(skew * z) / skew)
    return np.concatenate(clusters), np.repeat(range(len(sizes)), sizes)


def made_up(kind, n, d, missing=0.0, m=3, levels=5):
    """A table of "measurements", "ratings" or "categories" in `m` groups, with a share missing."""
    rng = np.random.default_rng(0)
    centres = rng.normal(size=(m, d)) * max(1, 4 / np.sqrt(d))  # few columns must tell more each
    z = centres[rng.integers(m, size=n)] + correlated(rng, (n, d), 0.25)
    if kind == "measurements":
        table = pd.DataFrame(np.exp(z / 3))
    else:
        table = pd.DataFrame(1 + np.digitize(z, np.quantile(z, np.arange(1, levels) / levels)))
    if kind == "categories":
        table = table.map("level {}".format)
    return table.add_prefix("x").mask(rng.random((n, d)) < missing)


def labelled_tables(*folders):
    """The name, the columns and the class of each CSV file, whose last column is the class."""
    for file in (file for folder in folders for file in sorted(folder.glob("*.csv"))):
        table = pd.read_csv(file)
        yield file.stem, table.iloc[:, :-1], table.iloc[:, -1]


def store(rows, path, keys):
    """Write the rows in the place of the stored ones with the same `keys`, and keep the rest."""
    table = pd.DataFrame(rows)
    if table.empty:
        return
    if path.exists():
        old = pd.read_csv(path)
        is_replaced = old.set_index(keys).index.isin(table.set_index(keys).index)
        table = pd.concat([old[~is_replaced], table])
    path.parent.mkdir(parents=True, exist_ok=True)
    table.sort_values(keys, kind="stable").to_csv(path, index=False, float_format="%.6g")
