"""Everything that a stored model can be asked, for comparison with what a release answered."""

import numpy as np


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
