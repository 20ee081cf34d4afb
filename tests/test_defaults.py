"""Under default settings, crashes, items, copied columns and copied rows give no wrong answer."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning

from copmix import (
    CopulaMixture,
    MMCopulaMixture,
    bootstrap,
    check_fit,
    compare_outcomes,
    select_components,
)

QUICK = CopulaMixture(n_init=1, random_state=0)


def two_groups(n=150, shift=3.0, seed=0):
    rng = np.random.default_rng(seed)
    group = rng.integers(2, size=n)
    X = rng.normal(10, 1, (n, 3)) + shift * group[:, None]
    return pd.DataFrame(X, columns=["a", "b", "c"]), group


def fit(X, m=2, **arguments):
    return CopulaMixture(m, n_init=1, random_state=0).fit(X, **arguments)


X, GROUP = two_groups()


@pytest.mark.parametrize("container", ["pandas", "polars"])
def test_the_output_setting_of_scikit_learn_changes_nothing(container):
    pytest.importorskip(container)
    holed = X.assign(a=X.a[5:])

    def answers():
        model = select_components(holed, [1, 2], estimator=QUICK, cv=0).best_model
        return [
            model.predict_proba(holed),
            model.impute(holed),
            compare_outcomes(model, holed, GROUP),
            check_fit(model, holed).observed,
            MMCopulaMixture(2, max_iter=1, tol=0, random_state=0).fit(X[["a"]]).weights_,
        ]

    with config_context(transform_output=container):
        found = answers()
    for ours, usual in zip(found, answers()):
        np.testing.assert_array_equal(ours, usual)


class Fragile(CopulaMixture):
    def fit(self, X, y=None, sample_weight=None):
        if self.n_components > 1 or sample_weight is not None:
            raise ValueError("a bug")
        return super().fit(X)


def test_a_crash_is_raised_from_a_candidate_a_fold_and_a_refit():
    with pytest.raises(ValueError, match="^a bug"):
        select_components(X, [1, 2], estimator=Fragile(), cv=0)
    with pytest.raises(ValueError, match="^a bug"):
        select_components(X, [1], estimator=Fragile(), cv=2)
    with pytest.raises(ValueError, match="^a bug"):
        bootstrap(Fragile().fit(X), X, 2)


def test_only_the_chosen_fit_warns_and_the_models_are_not_left_quiet():
    hasty = CopulaMixture(n_init=1, max_iter=1, tol=1e-15, random_state=0)
    with pytest.warns(ConvergenceWarning, match="still moves") as said:
        found = select_components(X, [1, 2, 3], estimator=hasty, cv=2)
    assert len(said) == 1
    assert found.table.note.str.contains("still moves").all()
    assert [model.verbose for model in found.models.values()] == [0, 0, 0]


def test_a_quiet_fit_keeps_its_warnings_until_the_next_fit():
    model = CopulaMixture(2, n_init=1, max_iter=1, tol=1e-15, verbose=-1, random_state=0)
    with warnings.catch_warnings(action="error"):
        assert "still moves" in str(model.fit(X).warnings_[0])
    assert not model.set_params(tol=1).fit(X).warnings_
