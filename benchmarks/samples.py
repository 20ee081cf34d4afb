"""The data that several benchmarks share."""

import numpy as np
import pandas as pd

# Independent columns with no clusters in them: name -> function of a generator and a shape.
CLOUDS = {
    "ratings": lambda rng, shape: rng.integers(1, 6, shape),
    "counts": lambda rng, shape: rng.poisson(3, shape),
    "capped scores": lambda rng, shape: np.minimum(rng.normal(85, 15, shape), 100).round(),
    "zero-heavy": lambda rng, shape: rng.exponential(size=shape) * (rng.random(shape) < 0.6),
    "log-normal": lambda rng, shape: rng.lognormal(size=shape),
}


def normal_clusters(n, d, m, seed):
    """Rows and labels from overlapping normal clusters with random means and covariances."""
    rng = np.random.default_rng(seed)
    X, labels = rng.normal(size=(n, d)), rng.integers(m, size=n)
    for j in range(m):
        shape = np.eye(d) + 0.7 * rng.normal(size=(d, d)) / np.sqrt(d)
        X[labels == j] = X[labels == j] @ shape + 4 * rng.normal(size=d) / np.sqrt(d)
    return X, labels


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


def wide_clusters(n, d, gap, seed):
    """Rows and labels from three skewed, heavy-tailed clusters with two or three factors each.

    In a typical column a cluster's centre lies `gap` standard deviations from 0.
    """
    rng, labels = np.random.default_rng(seed), np.arange(n) % 3
    X, skew = np.empty((n, d)), rng.uniform(0.2, 0.6, d)
    for j in range(3):
        size, q = np.sum(labels == j), rng.integers(2, 4)
        B = rng.normal(size=(d, q)) / np.sqrt(q)
        z = rng.normal(size=(size, q)) @ B.T + rng.normal(size=(size, d))
        z /= np.sqrt(1 + np.sum(B**2, axis=1)) * np.sqrt(rng.chisquare(15, (size, 1)) / 15)
        X[labels == j] = np.expm1(skew * z) / skew + gap * rng.normal(size=d)
    return X, labels


def labelled_tables(*folders):
    """The name, the columns and the class of each CSV file, whose last column is the class."""
    for file in (file for folder in folders for file in sorted(folder.glob("*.csv"))):
        table = pd.read_csv(file)
        yield file.stem, table.iloc[:, :-1], table.iloc[:, -1]
