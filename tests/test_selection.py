"""Choosing the number of clusters, on good input and bad."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from copmix import CopulaMixture, MMCopulaMixture, criteria, load, plots, save, select_components
from copmix.descent.search import View
from copmix.diagnostics import count_errors
from copmix.rivals import NPEM

rng = np.random.default_rng(0)
GROUPS = np.arange(120) % 2
X = pd.DataFrame(rng.normal(size=(120, 3)) + 7 * GROUPS[:, None], columns=["c", "$a_$", "b"])
QUICK = CopulaMixture(2, init="kmeans", n_init=1, random_state=0)


def line(*centres):
    "Normal groups of 100 rows in one column."
    return (np.repeat(centres, 100) + rng.normal(size=100 * len(centres)))[:, None]


TOUCHING, NESTED = line(0, 3.5), line(0, 7, 60)


def test_a_failed_candidate_is_reported_and_the_search_goes_on():
    found = select_components(X, [500, 2, 1], estimator=QUICK, cv=2)
    assert found.n_components == found.best_model.n_components == 2
    assert found.table.note[500].startswith("Failed: Too few rows")
    assert found.table.loc[500].drop("note").isna().all()
    assert list(found.best_model.feature_names_in_) == list(X)


def test_bic_is_that_of_a_normal_law_when_the_rows_are_normal():
    rows = stats.norm.ppf((np.arange(400) + 0.5) / 400)[:, None]
    table = select_components(rows, [1], estimator=CopulaMixture(copula="gaussian"), cv=0).table
    p = table.n_parameters[1]
    assert 2 < p < 7  # a mean and a spread, and at most five more for the shape
    deviance = -2 * stats.norm.logpdf(rows).sum()
    assert table.bic[1] == pytest.approx(deviance + p * np.log(400), abs=2)


def test_icl_charges_for_doubt():
    found = select_components(TOUCHING, [2], estimator=QUICK, cv=0)
    doubt = -np.log(found.best_model.predict_proba(TOUCHING).max(axis=1)).sum()
    assert doubt > 3 and found.table.icl[2] - found.table.bic[2] == pytest.approx(2 * doubt)


def test_a_close_runner_up_is_named():
    found = select_components(TOUCHING, [1, 2], estimator=QUICK, criterion="bic", cv=0)
    assert "1, by BIC" in found.verdict and "runner-up, 2, is close" in found.verdict


@pytest.mark.parametrize("criterion", [None, "elbow"])
@pytest.mark.parametrize("candidates", [range(1, 6), [2, 3], [1, 3, 5]])
@pytest.mark.slow
def test_a_near_pair_is_kept_apart_beside_a_far_group(candidates, criterion):
    found = select_components(NESTED, candidates, estimator=QUICK, criterion=criterion, cv=0)
    assert (found.criterion, found.n_components) == (criterion or "separation", 3)
    assert list(found.table.index) == list(found.models) == list(candidates)
    assert found.models[3] is found.best_model


def test_bent_groups_that_icl_cuts_up_are_left_whole():
    rng = np.random.default_rng(1)
    x = rng.normal(size=600)
    rows = np.c_[x, x**2 + rng.normal(0, 0.5, 600)] + 40 * (np.arange(600) % 2)[:, None]
    found = select_components(rows, range(2, 6), estimator=QUICK, cv=0)
    assert found.n_components == found.choices["elbow"] == 2 < found.choices["icl"]
    assert "runner-up, 3, fits clearly better" in found.verdict


@pytest.mark.parametrize("centres, d", [([0, 8], 10), ([0, 8, 16, 24], 6)])
@pytest.mark.slow
def test_groups_in_one_column_of_many_are_found(centres, d):
    truth = np.repeat(range(len(centres)), 60)
    misses = 0
    for seed in range(4):
        rows = np.random.default_rng(seed).normal(size=(len(truth), d))
        rows[:, 2] += np.take(centres, truth)
        found = select_components(rows, range(1, len(centres) + 2), cv=0, random_state=0)
        assert count_errors(found.models[len(centres)].labels_, truth) <= 1
        misses += found.n_components != len(centres)
    assert misses <= 1  # a short table now and then has a chance valley


def test_one_cluster_comes_with_a_way_on_and_is_named_when_it_was_no_candidate():
    found = select_components(X[GROUPS == 0], [1, 2], estimator=QUICK, cv=0)
    assert found.n_components == 1 and "no candidate" not in found.verdict
    for words in "runner-up, 2,", f"stand {found.table.separation[2]:.1f} ", "-m 2", "models[2]":
        assert words in found.verdict
    assert "one cluster" in select_components(X[GROUPS == 0], [2, 3], estimator=QUICK, cv=0).verdict
    assert "one cluster" not in select_components(X, [2, 3], estimator=QUICK, cv=0).verdict


@pytest.mark.parametrize(
    "strict_aic, separation, chosen",
    [
        ([9, 8, 7, 6], [9, 3, 4], 4),  # three need not pass for four to
        ([9, 8, 7, 6], [9, 4, 3], 3),
        ([9, 6, 8, 7], [9, 9, 9], 2),  # four must beat every smaller number
        ([9, 8, 7, 6], [2, 2, 2], 2),
        ([5, 8, 7, 6], [9, 9, 9], 1),
        ([5, 6, 6, 6], [9, 9, 9], 2),  # a valley excuses the doubt of two clusters, and only of two
        ([5, 6, 6, 6], [3, 9, 9], 1),
        ([9, np.nan, 8, np.nan], [np.nan, 9, np.nan], 3),
    ],
)
def test_the_rule(strict_aic, separation, chosen):
    columns = {"strict_aic": strict_aic, "separation": [np.nan, *separation], "icl": 2, "bic": 0}
    table = pd.DataFrame(columns, [1, 2, 3, 4])
    assert criteria.by_separation(table.assign(elbow=np.nan)) == chosen
    overlap = chosen == 2 and separation[0] < criteria.VALLEY
    assert criteria.by_separation(table.assign(elbow=[9, 9, 1, 9])) == (3 if overlap else chosen)


@pytest.mark.parametrize("d", [2, 10])
@pytest.mark.parametrize("seed", range(2))
def test_a_far_group_of_six_rows_is_a_cluster(d, seed):
    groups = np.repeat([0, 1, 2], [150, 100, 6])
    rows = np.random.default_rng(seed).normal(size=(256, d))
    rows[:, :2] += np.array([[0, 0], [10, 0], [5, 12]])[groups]
    found = select_components(rows, range(1, 5), cv=0, random_state=seed)
    assert sorted(np.bincount(found.models[3].labels_)) == [6, 100, 150]
    assert found.n_components == (3 if d < 6 else 2)  # it counts if it has more rows than columns


def test_a_candidate_is_the_fit_that_it_would_be_alone():
    found = select_components(X, range(1, 5), cv=0, random_state=3)
    alone = CopulaMixture(4, random_state=3).fit(X)
    assert found.models[4].objective_history_ == pytest.approx(alone.objective_history_)


@pytest.mark.parametrize("seed", range(3))
def test_separation_is_that_of_refitting_without_each_row(seed):
    rng = np.random.default_rng(seed)
    weights, is_b = rng.integers(1, 4, 20), np.arange(20) < 8
    z = rng.normal(size=(20, 4)) + 2 * is_b[:, None]
    rows, t = z.repeat(weights, axis=0), is_b.repeat(weights)
    rows /= rows.std(axis=0)
    places = cross_val_predict(Ridge(0.02 * len(rows)), rows, t.astype(float), cv=LeaveOneOut())
    slow = (places[t].mean() - places[~t].mean()) / np.mean([places[t].std(), places[~t].std()])
    assert criteria.pair_separation(View(z.T, 0 * z.T, 1.0 * weights), is_b) == pytest.approx(slow)


def test_a_cut_between_two_ratings_is_no_valley():
    ratings = np.random.default_rng(0).binomial(4, 0.5, (400, 2))
    cut = CopulaMixture(2, init=(ratings[:, 0] > 2).astype(int), max_iter=0).fit(ratings)
    assert 2 < criteria.separation(cut, ratings, np.ones(400)) < criteria.VALLEY


def test_gaps_leave_the_separation_much_as_it_was():
    holed = X.mask(np.random.default_rng(0).random(X.shape) < 0.25)
    whole, gappy = (select_components(rows, [2], estimator=QUICK, cv=0) for rows in (X, holed))
    assert gappy.table.separation[2] == pytest.approx(whole.table.separation[2], rel=0.25)


def test_the_journals_columns_follow_from_the_posteriors_and_bic():
    found = select_components(TOUCHING, [1, 2], estimator=QUICK, cv=0)
    row = found.table.loc[2]
    assert row.aic == pytest.approx(2 * row.n_parameters - 2 * row.log_likelihood)
    assert row.log_likelihood == pytest.approx(200 * found.models[2].score(TOUCHING), abs=2)
    posteriors = found.models[2].predict_proba(TOUCHING)
    assert row.entropy == pytest.approx(1 - stats.entropy(posteriors.T, base=2).mean())
    assert found.table.entropy[1] == pytest.approx(1)


def test_held_out_likelihood_takes_the_fewest_within_a_standard_error():
    table = pd.DataFrame({"held_out": [-3, -2.04, -2], "held_out_se": [0.1, 0.05, 0]}, [1, 2, 3])
    assert criteria.by_held_out(table) == 2
    assert criteria.by_held_out(table.assign(held_out_se=[0.1, 0.03, 0])) == 3


def test_folds_share_out_the_count_of_a_pattern():
    rng = np.random.default_rng(0)
    chance = np.where(rng.random(2000) < 0.4, 0.9, 0.15)[:, None]
    rows = pd.DataFrame(np.where(rng.random((2000, 4)) < chance, "yes", "no"))
    patterns = rows.value_counts().reset_index()
    options = dict(sample_weight=patterns.pop("count"), estimator=QUICK, criterion="held_out")
    with warnings.catch_warnings(action="error"):
        found = select_components(patterns, [1, 2], **options)
    assert found.n_components == 2
    assert found.table.held_out[2] == pytest.approx(found.best_model.score(rows), abs=0.02)


def test_three_latent_classes_that_overlap_are_not_taken_for_two():
    rng = np.random.default_rng(0)
    chance = np.where(np.arange(9) % 3 == rng.integers(3, size=(800, 1)), 0.8, 0.2)
    answers = pd.DataFrame(np.where(rng.random(chance.shape) < chance, "yes", "no"))
    assert select_components(answers, range(1, 5), estimator=QUICK, cv=0).n_components == 3


def test_the_best_model_is_an_ordinary_fit_with_the_users_settings(tmp_path):
    estimator = CopulaMixture(copula="gaussian", n_init=2, tol=1e-5, bounds={"b": (-9, 20)})
    best = select_components(X, range(1, 5), estimator=estimator, cv=0, random_state=3).best_model
    assert best.get_params() == estimator.get_params() | dict(
        n_components=2, n_jobs=1, random_state=3
    )
    np.testing.assert_allclose(clone(best).fit(X).objective_history_, best.objective_history_)
    save(best, tmp_path / "best")
    np.testing.assert_array_equal(load(tmp_path / "best").predict(X), best.labels_)


def test_held_out_rows_are_really_held_out():
    found = select_components(X[:6], [1], estimator=QUICK, cv=6)
    fits = (CopulaMixture().fit(X[:6].drop(i)).score(X[i : i + 1]) for i in range(6))
    assert found.table.held_out[1] == pytest.approx(np.mean(list(fits)))


@pytest.mark.parametrize("estimator", [MMCopulaMixture(max_iter=3), NPEM(max_iter=3)])
def test_an_estimator_without_bic_is_judged_on_held_out_rows(estimator):
    found = select_components(X[["c"]], [1, 2], estimator=estimator, cv=2, random_state=0)
    assert list(found.choices) == [found.criterion] == ["held_out"]
    assert "by held-out likelihood" in found.verdict
    assert plots.plot_selection(found, ax=Figure().subplots()).get_xlabel() == "clusters"


def test_whole_weights_are_repeats_of_the_rows():
    weights = np.arange(120) % 3
    weighted = select_components(X, [1, 2], estimator=QUICK, cv=0, sample_weight=weights)
    repeated = select_components(X.loc[X.index.repeat(weights)], [1, 2], estimator=QUICK, cv=0)
    names = ["bic", "icl", "n_parameters", "strict_aic"]
    np.testing.assert_allclose(weighted.table[names], repeated.table[names], rtol=1e-3)


def test_rows_of_no_weight_make_no_cluster_by_any_rule():
    found = select_components(X, [1, 2], estimator=QUICK, cv=2, sample_weight=GROUPS / 7)
    assert set(found.choices.values()) == {1} and found.table.held_out[1] > -6


@pytest.mark.slow
def test_a_mixed_table_with_gaps_and_numbers_for_names():
    table = pd.DataFrame({10: X.c, 20: np.array(["a", "b"])[GROUPS], 30: GROUPS * 5 + X.index % 3})
    table = table.mask(np.eye(120, 3, dtype=bool))
    estimator = clone(QUICK).set_params(kinds={30: "count"}, max_iter=5)
    found = select_components(table, range(1, 5), estimator=estimator, cv=2)
    assert found.n_components == 2 and found.table.held_out.notna().all()
    assert found.best_model.kinds_ == ["continuous", "nominal", "count"]
    assert list(found.best_model.sample(1)[0]) == [10, 20, 30]


def test_the_names_of_a_polars_table_are_kept():
    table = pl.DataFrame(X.to_dict("list"))
    best = select_components(table, [1], estimator=QUICK, cv=2).best_model
    assert list(best.feature_names_in_) == list(X)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
@pytest.mark.slow
def test_the_result_does_not_depend_on_the_workers(backend):
    options = dict(estimator=CopulaMixture(n_init=2, max_iter=3, random_state=0), cv=2)
    alone = select_components(X[:40], [1, 2], **options)
    with parallel_config(backend=backend, n_jobs=2):
        shared = select_components(X[:40], [1, 2], **options)
    pd.testing.assert_frame_equal(alone.table, shared.table)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"candidates": 3}, "candidates"),
        ({"candidates": [0, 1]}, "candidates"),
        ({"candidates": [500]}, "No candidate.*Too few rows"),
        ({"cv": 1}, "cv"),
        ({"criterion": "aic"}, "criterion"),
        ({"criterion": "held_out", "cv": 0}, "criterion"),
        ({"X": X.assign(b=1.0)}, "'b' is constant"),
        ({"sample_weight": [1, 2]}, "one for each of 120 rows"),
        ({"estimator": CopulaMixture(init=GROUPS)}, "init"),
        ({"estimator": CopulaMixture(copula="none such")}, "Unknown copula.*none such"),
        ({"estimator": NPEM(), "cv": 0}, "Give cv"),
        ({"estimator": NPEM(), "sample_weight": GROUPS}, "NPEM takes no sample_weight"),
        ({"estimator": make_pipeline(StandardScaler(), QUICK)}, "estimator=pipeline"),
    ],
)
def test_bad_searches(options, message):
    with pytest.raises(ValueError, match=message):
        select_components(**{"X": X} | options)


def test_two_groups_behind_one_two_humped_marginal_are_found():
    X = np.random.default_rng(1).normal(size=(600, 1)) + 4.2 * (np.arange(600) % 2)[:, None]
    found = select_components(X, [1, 2], estimator=QUICK, cv=0)
    assert found.n_components == 2 and f"chosen by ICL: {found.choices['icl']}." in found.verdict
