"""The methods of the comparison: the table that each is given, and how it chooses its clusters."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_score
from sklearn.mixture import GaussianMixture

from copmix import CopulaMixture, MMCopulaMixture, rivals, select_components

CANDIDATES = range(1, 9)
ROUGH = {"tol": 1e-3, "max_iter": 20}  # for the fits among which a rival chooses


def stepmix(m, random_state, **options):
    """StepMix with normal measurements and categories, all independent within a cluster."""
    from stepmix.stepmix import StepMix

    return StepMix(m, random_state=random_state, verbose=0, progress_bar=0, **options)


PYTHON = {
    "CopulaMixture": CopulaMixture,
    "one start": partial(CopulaMixture, init="kmeans", n_init=1),
    "little smoothing": partial(CopulaMixture, bandwidth=1e-3),  # of a column's standard deviation
    "factor": partial(CopulaMixture, copula="factor"),
    "vine": partial(CopulaMixture, copula="vine"),
    "MMCopulaMixture": MMCopulaMixture,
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
R = {"mclust": "Mclust"}
VARIANTS = {"one start", "little smoothing", "factor", "vine"}
TAKE_CATEGORIES = {"CopulaMixture", *VARIANTS, "StepMix"}
MOST_COLUMNS = {"MMCopulaMixture": 3, "vine": 6}  # the first takes no more; the second is slow
NEVER_CHOOSE = {*VARIANTS, "MMCopulaMixture"}


def prepared(method, table):
    """The rows as the method is given them, and any settings that describe their columns."""
    numbers, text = table.select_dtypes("number"), table.select_dtypes(exclude="number")
    numbers, text = numbers / numbers.std(), text.astype("category")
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


def chosen(method, X, seed, given):
    """The method's fit at the number of clusters that its own rule chooses."""
    make = partial(PYTHON[method], random_state=seed, **given)
    if method == "CopulaMixture":
        return select_components(X, CANDIDATES, cv=0, random_state=seed).best_model
    if method == "k-means":
        fits = [make(m).fit(X) for m in CANDIDATES[1:]]
        return max(fits, key=lambda fit: silhouette_score(X, fit.labels_))
    if "GaussianMixture" in method or method == "StepMix":
        fits = [make(m).fit(X) for m in CANDIDATES]
        return fits[np.nanargmin([fit.bic(X) for fit in fits])]
    out = np.random.default_rng(seed).permutation(len(X)) % 5 == 0

    def merit(m):
        model = make(m, **ROUGH)
        return -model.fit(X).bic(X) if hasattr(model, "bic") else model.fit(X[~out]).score(X[out])

    m, best = 1, merit(1)
    while m < CANDIDATES[-1] and (following := merit(m + 1)) > best:
        m, best = m + 1, following
    return make(m).fit(X)
