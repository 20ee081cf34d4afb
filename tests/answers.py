"""Everything that a stored model can be asked, for comparison with what a release answered."""

import json

import numpy as np
import pandas as pd


def answers(model, rows):
    """The model's answers about `rows`, by name, as arrays of numbers."""
    marginals = [(f, k) for cluster in model.marginals_ for k, f in enumerate(cluster)]
    cells = np.nan_to_num(np.asarray(rows, float))
    drawn, sources = model.sample(4, random_state=0)
    found = {
        "predict": model.predict(rows),
        "predict_proba": model.predict_proba(rows),
        "score_samples": model.score_samples(rows),
        "sample": np.c_[drawn, sources],
        "pdf": [f.pdf(cells[:3, k]) for f, k in marginals],
        "cdf": [f.cdf(cells[:3, k]) for f, k in marginals],
        "ppf": [f.ppf([0.001, 0.5, 0.9]) for f, _ in marginals],
        "tau": [copula.tau for copula in model.copulas_],
        "summary": model.summary().filter(regex="size|weight|median|IQR"),
    }
    for name in "weights_", "bandwidths_", "objective_history_", "n_iter_", "converged_":
        found[name] = getattr(model, name)
    if hasattr(model, "bic"):
        found["criteria"] = [model.bic(rows), model.icl(rows), model.n_parameters_]
    return {name: np.asarray(value, float) for name, value in found.items()}


def as_plain(table):
    """A table of any kind as lists of numbers and text, as JSON holds them."""
    return json.loads(pd.DataFrame(table).to_json(orient="values", double_precision=15))


def in_released_order(summary):
    """The answers were recorded without names, when the copula's columns followed the weight."""
    first = summary.filter(["size", "weight", "family", "tau", "strongest pair", "strongest tau"])
    return first.join(summary.drop(columns=first.columns))


def table_answers(model, rows):
    """The answers of any estimator about a table with any kinds of column, by name."""
    found = {
        "predict_proba": model.predict_proba(rows),
        "score_samples": model.score_samples(rows),
        "sample": model.sample(4, random_state=0)[0],
        "summary": in_released_order(model.summary()),
        "labels_": model.labels_,
    }
    if hasattr(model, "bic"):
        found["criteria"] = [model.bic(rows), model.icl(rows)]
    if hasattr(model, "impute"):
        found["impute"] = model.impute(rows)
        found["drawn"] = model.impute(rows, n_draws=1, random_state=0)[0]
        found["relevance"] = model.relevance(rows).reset_index()
        found["typicality"] = model.typicality(rows)
        found["marginals"] = [f.ppf([0.2, 0.9]).tolist() for f in model.marginals_[0]]
        for column in rows:
            found[f"conditional {column}"] = model.conditional(rows.dropna(), column).ppf(0.7)
    return {name: as_plain(value) for name, value in found.items()}


def as_numbers(model, rows):
    """The rows as a component takes them, with each level as its position."""
    numbers = rows.copy()
    for name, levels in zip(rows, getattr(model, "categories_", [])):
        if levels is not None:
            numbers[name] = rows[name].map({level: k for k, level in enumerate(levels)})
    return numbers.to_numpy(float)


def cluster_answers(model, rows):
    """The answers that look inside the clusters, and the draws given a first cell, by name."""
    numbers = as_numbers(model, rows)
    found = {
        "weights_": model.weights_,
        "objective_history_": model.objective_history_,
        "logpdf": [component.logpdf(numbers) for component in model.components_],
    }
    if hasattr(model, "bandwidths_"):
        found["bandwidths_"] = [np.ravel(own) for own in model.bandwidths_]
    if hasattr(model, "copulas_"):
        found["families"] = [copula.name for copula in model.copulas_]
        found["taus"] = [copula.taus.ravel() for copula in model.copulas_]
    if hasattr(model, "impute"):
        first = rows.dropna().iloc[0].tolist()
        for k in 0, len(first) - 1:
            found[f"given {k}"] = model.sample(4, random_state=0, given={k: first[k]})[0]
        for j, marginals in enumerate(model.marginals_):
            quantiles = [f.ppf([0.05, 0.6]) for f in marginals]
            found[f"pdf {j}"] = [f.pdf(x) for f, x in zip(marginals, quantiles)]
            found[f"cdf {j}"] = [f.cdf(x) for f, x in zip(marginals, quantiles)]
    return {name: as_plain(value) for name, value in found.items()}


def law_answers(law):
    """A conditional law's quantiles, and its density and distribution function there, by name."""
    quantiles = law.ppf(0.7)
    found = {"ppf": quantiles, "pdf": law.pdf(quantiles), "cdf": law.cdf(quantiles)}
    return {name: as_plain(value) for name, value in found.items()}
