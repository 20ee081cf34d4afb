"""Choosing the number of clusters, on good input and bad."""

import re
import warnings
from collections import Counter
from itertools import product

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
from copmix.base import mixture_of
from copmix.diagnostics import count_errors
from copmix.model.path import Points
from copmix.rivals import NPEM
from copmix.verdict import verdict

rng = np.random.default_rng(0)
GROUPS = np.arange(120) % 2
X = pd.DataFrame(rng.normal(size=(120, 3)) + 7 * GROUPS[:, None], columns=["c", "$a_$", "b"])
QUICK = CopulaMixture(2, init="kmeans", n_init=1, random_state=0)


def line(*centres):
    "Normal groups of 100 rows in one column."
    return (np.repeat(centres, 100) + rng.normal(size=100 * len(centres)))[:, None]


def posteriors_of(model, rows):
    "Those of the fit itself, which `predict_proba` softens for new rows."
    return mixture_of(model).posteriors(rows)


TOUCHING = line(0, 3.5)
NESTED = line(0, 7, 60)


def test_a_failed_candidate_is_reported_and_the_search_goes_on():
    found = select_components(X, [500, 2, 1], estimator=QUICK, cv=2)
    assert found.n_components == found.best_model.n_components == 2
    assert found.table.note[500].startswith("Failed: Too few rows")
    assert found.table.loc[500].drop("note").isna().all()
    assert list(found.best_model.feature_names_in_) == list(X)


def test_bic_is_that_of_a_normal_law_when_the_rows_are_normal():
    rows = stats.norm.ppf((np.arange(400) + 0.5) / 400)[:, None]
    table = select_components(rows, [1], estimator=CopulaMixture(copula="gaussian")).table
    p = table.n_parameters[1]
    assert 2 < p < 7  # a mean and a spread, and at most five more for the shape
    deviance = -2 * stats.norm.logpdf(rows).sum()
    assert table.bic[1] == pytest.approx(deviance + p * np.log(400), abs=2)


def test_icl_charges_for_doubt():
    found = select_components(TOUCHING, [2], estimator=QUICK)
    doubt = -np.log(posteriors_of(found.best_model, TOUCHING).max(axis=1)).sum()
    assert doubt > 3 and found.table.icl[2] - found.table.bic[2] == pytest.approx(2 * doubt)


@pytest.mark.parametrize("candidates", [range(1, 6), [2, 3], [1, 3, 5]])
def test_a_near_pair_is_kept_apart_beside_a_far_group(candidates):
    found = select_components(NESTED, candidates, estimator=QUICK)
    assert (found.criterion, found.n_components) == ("separation", 3)
    assert list(found.table.index) == list(found.models) == list(candidates)
    assert found.models[3] is found.best_model


def test_bent_groups_that_icl_cuts_up_are_left_whole():
    rng = np.random.default_rng(1)
    x = rng.normal(size=600)
    rows = np.c_[x, x**2 + rng.normal(0, 0.5, 600)] + 40 * (np.arange(600) % 2)[:, None]
    found = select_components(rows, range(2, 6), estimator=QUICK)
    assert found.n_components == 2 < found.choices["icl"]
    assert "better, but in that fit the nearest two stand" in found.verdict


@pytest.mark.parametrize("centres, d", [([0, 8], 10), ([0, 8, 16, 24], 6)])
def test_groups_in_one_column_of_many_are_found(centres, d):
    truth = np.repeat(range(len(centres)), 60)
    for seed in range(3):
        rows = np.random.default_rng(seed).normal(size=(len(truth), d))
        rows[:, 2] += np.take(centres, truth)
        found = select_components(rows, range(1, len(centres) + 2), random_state=0)
        assert count_errors(found.models[len(centres)].labels_, truth) <= 1
        assert found.n_components == len(centres)


def test_one_cloud_is_one_cluster_and_a_forced_cut_is_admitted():
    cloud = np.random.default_rng(0).normal(size=(300, 2))
    found = select_components(cloud, random_state=0)
    assert found.n_components == 1
    assert list(found.table.index) == [1, 2, 3, 4] and found.table.held_out.isna().all()
    assert "no number tried" in select_components(cloud, [3, 4], random_state=0).verdict


@pytest.mark.parametrize(
    "changes, chosen",
    [
        ({}, 4),
        ({"best_bic": [9, 6, 8, 7]}, 2),
        ({"best_bic": [5, 8, 7, 6]}, 1),
        ({"separation": [np.nan, 9, 3.4, 3.5]}, 4),  # three need not pass for four to
        ({"separation": [np.nan, 9, 3.5, 3.4]}, 3),
        ({"separation": [np.nan, 3, 3, 3]}, 1),
        ({"separation": [np.nan, 3, 3, 3], "entropy": 0.7}, 2),  # only two may pass by entropy
        ({"separation": [np.nan, 3, 3, 3], "entropy": 0.7, "smallest": 2}, 1),
        ({"smallest": [99, 9, 3, 2]}, 3),
    ],
)
def test_the_rule(changes, chosen):
    columns = {"best_bic": [9, 8, 7, 6], "separation": 9, "entropy": 0.6, "smallest": 9}
    assert criteria.by_separation(pd.DataFrame(columns | changes, [1, 2, 3, 4])) == chosen


def random_table(rng):
    "A table of candidates with ties, near misses, empty clusters and failed fits."
    counts = np.sort(rng.choice(range(1, 6), rng.integers(1, 5), replace=False))
    n = len(counts)
    table = pd.DataFrame(index=counts)
    for name in "best_bic", "bic", "icl":
        table[name] = 500 + rng.choice([0, 0.01, 3.3, 47.2, 120.6], n)
    table["held_out"] = -rng.choice([2, 2.013, 2.4], n)
    table["held_out_se"] = rng.uniform(0.001, 0.05, n)
    table["shape"] = "free"
    table["separation"] = np.where(counts > 1, rng.choice([0, 2.7, 3.463, 3.465, 6.1], n), np.nan)
    table["entropy"] = np.where(counts > 1, rng.choice([0.3, 0.666, 0.668, 0.95], n), 1)
    table["smallest"] = np.where(counts > 1, rng.choice([0, 2, 3, 40, 40, 40], n), 200)
    if rng.random() < 0.2:  # categories alone
        table = table.assign(shape=np.nan, separation=np.nan, best_bic=table.bic)
    return table


def check_figures(sentence, line):
    "Each figure is the table's, and as printed it lies on the right side of its threshold."
    patterns = {
        r"stand (\S+) standard deviations apart \(over (\S+)": (line.separation, 12**0.5),
        r"membership is (\S+) out of 1 \(over (\S+)": (line.entropy, 2 / 3),
    }
    for pattern, (value, threshold) in patterns.items():
        for printed in re.findall(pattern, sentence):
            found, needed = map(float, printed)
            assert [found, needed] == pytest.approx([value, threshold], abs=0.005)
            assert np.sign(found - needed) == np.sign(value - threshold)
    assert ("is empty" in sentence) <= (line.smallest == 0)
    assert re.findall(r"only (\d+) of", sentence) in ([], [f"{line.smallest:.0f}"])


def qualifies(line):
    is_apart = line.separation > 12**0.5 or line.name == 2 and line.entropy > 2 / 3
    return line.name == 1 or line.smallest >= 3 and is_apart


def test_the_words_and_figures_of_the_verdict_agree_with_the_table():
    rng = np.random.default_rng(0)
    seen = Counter()
    for _ in range(600):
        table = random_table(rng)
        criterion = rng.choice(["separation", "separation", "bic", "icl", "held_out"])
        by_rule = criterion == "separation" and table["shape"].notna().any()
        scores = {"separation": table.best_bic, "held_out": -table.held_out}
        losses = scores.get(criterion, table.get(criterion))
        allowed = [m for m, line in table.iterrows() if qualifies(line) or not by_rule]
        chosen = losses[allowed or table.index].idxmin()
        if criterion == "held_out":
            chosen = criteria.by_held_out(table)
        line = table.loc[chosen]
        failed = table.reindex([*table.index, 9]).astype({"smallest": "Int64"})
        words = verdict(failed, criterion, chosen)
        reason, *rest = words.split("\n")
        alternative = rest.pop() if len(table) > 1 else ""
        nature = "".join(rest)

        assert reason.startswith(f"The choice is {chosen} cluster") and len(rest) == (chosen > 1)
        assert not re.search("nan|<NA>|_", words)
        is_passed_over = losses.min() < losses[chosen]
        has_rows = line.smallest >= 3
        is_distinct = line.separation > 12**0.5 or pd.isna(line.separation) and line.entropy > 2 / 3
        claims = {
            "only number": len(table) == 1,
            "no number tried": len(table) > 1 and not allowed,
            "among the numbers": is_passed_over and by_rule,
            "within a standard error": is_passed_over and criterion == "held_out",
            "distinct groups": chosen > 1 and has_rows and is_distinct,
            "overlapping segments": chosen > 1 and has_rows and not is_distinct,
            "not all groups": not has_rows,
            " better": is_passed_over,
        }
        assert {phrase: phrase in words for phrase in claims} == claims, words
        seen.update(phrase for phrase in claims if claims[phrase])
        check_figures(nature, line)
        if not alternative:
            continue
        other = int(re.search(r"alternative, (\d+)", alternative)[1])
        assert other != chosen and losses[other] == losses.drop(chosen).min()
        amount = re.search(r"scores ([\d.]+)", alternative)
        error = 0.0005 if criterion == "held_out" else 0.05
        difference = abs(losses[other] - losses[chosen])
        assert (float(amount[1]) if amount else 0) == pytest.approx(difference, abs=error)
        check_figures(alternative, table.loc[other])
        if is_passed_over and by_rule:
            assert ("apart" in alternative) == (table.smallest[other] >= 3)
            assert ("certainty" in alternative) == (table.smallest[other] >= 3 and other == 2)
        elif is_passed_over:
            assert f"error of {line.held_out_se:.3f}" in alternative
    assert min(seen[phrase] for phrase in claims) >= 5


@pytest.mark.parametrize("d", [2, 10])
@pytest.mark.parametrize("seed", range(2))
def test_a_far_group_of_six_rows_is_a_cluster(d, seed):
    groups = np.repeat([0, 1, 2], [150, 100, 6])
    rows = np.random.default_rng(seed).normal(size=(256, d))
    rows[:, :2] += np.array([[0, 0], [10, 0], [5, 12]])[groups]
    found = select_components(rows, range(1, 5), random_state=seed)
    assert sorted(np.bincount(found.models[3].labels_)) == [6, 100, 150]
    assert found.n_components == 3


def test_a_far_group_with_fewer_rows_than_columns_is_counted():
    groups = np.repeat([0, 1], [180, 12])
    rows = np.random.default_rng(1).normal(size=(192, 20)) - 8 * groups[:, None]
    found = select_components(rows, range(1, 4), random_state=0)
    assert found.n_components == 2 and count_errors(found.best_model.labels_, groups) == 0


def test_the_scan_goes_past_eight_and_then_stops():
    groups = np.arange(275) % 11
    rows = np.random.default_rng(2).normal(10 * np.c_[groups % 3, groups // 3])
    found = select_components(rows, random_state=0)
    assert found.n_components == 11 and count_errors(found.best_model.labels_, groups) == 0
    assert found.table.index[-1] < 18


def test_a_few_rows_far_out_on_either_side_of_one_column_are_clusters():
    groups = np.repeat([0, 1, 2], [8, 80, 4])
    rows = np.random.default_rng(0).normal(np.take([10, 21, 33], groups), 1 + (groups == 1))
    found = select_components(rows[:, None], random_state=0)
    assert found.n_components == 3 and count_errors(found.best_model.labels_, groups) == 0


def test_two_groups_in_many_ratings_are_counted():
    rng = np.random.default_rng(0)
    groups = np.arange(160) % 2
    mood = 2.2 * groups + rng.normal(0.8, 0.3, 160)
    ratings = rng.normal(mood[:, None], 0.7, (160, 20)).round().clip(0, 4)
    found = select_components(ratings, range(1, 4), random_state=0)
    assert found.n_components == 2 and count_errors(found.best_model.labels_, groups) <= 2


def test_a_candidate_is_the_fit_that_it_would_be_alone():
    found = select_components(X, range(1, 5), random_state=3)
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
    assert criteria.pair_separation(Points(z.T, 0 * z.T, 1.0 * weights), is_b) == pytest.approx(
        slow
    )


def test_a_cut_between_two_ratings_is_no_valley():
    ratings = np.random.default_rng(0).binomial(4, 0.5, (400, 2))
    cut = CopulaMixture(2, init=(ratings[:, 0] > 2).astype(int), max_iter=0).fit(ratings)
    assert 2 < criteria.separation(cut, ratings, np.ones(400)) < criteria.DISTINCT


def test_gaps_leave_the_separation_much_as_it_was():
    holed = X.mask(np.random.default_rng(0).random(X.shape) < 0.25)
    whole, gappy = (select_components(rows, [2], estimator=QUICK) for rows in (X, holed))
    assert gappy.table.separation[2] == pytest.approx(whole.table.separation[2], rel=0.25)


def test_the_journals_columns_follow_from_the_posteriors_and_bic():
    found = select_components(TOUCHING, [1, 2], estimator=QUICK)
    row = found.table.loc[2]
    assert row.aic == pytest.approx(2 * row.n_parameters - 2 * row.log_likelihood)
    assert row.log_likelihood == pytest.approx(200 * found.models[2].score(TOUCHING), abs=2)
    posteriors = posteriors_of(found.models[2], TOUCHING)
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


@pytest.mark.parametrize("seed", range(3))
def test_three_latent_classes_that_overlap_are_not_taken_for_two(seed):
    rng = np.random.default_rng(seed)
    chances = np.repeat([[0.8, 0.8], [0.8, 0.2], [0.2, 0.2]], 3, axis=1)  # Bakk and Kuha's design
    answers = rng.random((1500, 6)) < rng.choice(chances, 1500)
    found = select_components(answers, range(1, 5), random_state=seed)
    assert found.n_components == found.table.bic.idxmin() == 3


@pytest.mark.parametrize("seed", range(2))
def test_latent_classes_on_a_plateau_reach_the_likelihood_of_the_truth(seed):
    "The rows are the expected counts of a model, so that no model can beat that one."
    shares = np.array([0.2, 0.8])
    chances = np.array([[0.25, 0.3, 0.7, 0.65], [0.88, 0.64, 0.84, 0.88]])
    patterns = np.array(list(product([False, True], repeat=4)))
    truth = np.where(patterns[:, None], chances, 1 - chances).prod(axis=2) @ shares
    counts = (3000 * truth).round().astype(int)
    model = CopulaMixture(2, random_state=seed).fit(patterns.repeat(counts, axis=0))
    assert model.converged_
    assert counts @ model.score_samples(patterns) > counts @ np.log(truth) - 0.5
    assert np.sort(model.weights_) == pytest.approx(shares, abs=0.05)


def test_the_best_model_is_an_ordinary_fit_with_the_users_settings(tmp_path):
    estimator = CopulaMixture(copula="gaussian", n_init=2, tol=1e-5, bounds={"b": (-9, 20)})
    best = select_components(X, range(1, 5), estimator=estimator, random_state=3).best_model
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
    assert "best held-out score" in found.verdict
    assert plots.plot_selection(found, ax=Figure().subplots()).get_xlabel() == "clusters"


def test_whole_weights_are_repeats_of_the_rows():
    weights = np.arange(120) % 3
    weighted = select_components(X, [1, 2], estimator=QUICK, sample_weight=weights)
    repeated = select_components(X.loc[X.index.repeat(weights)], [1, 2], estimator=QUICK)
    names = ["bic", "icl", "n_parameters", "best_bic"]
    np.testing.assert_allclose(weighted.table[names], repeated.table[names], rtol=1e-3)


def test_rows_of_no_weight_make_no_cluster_by_any_rule():
    found = select_components(X, [1, 2], estimator=QUICK, cv=2, sample_weight=GROUPS / 7)
    assert set(found.choices.values()) == {1} and found.table.held_out[1] > -6


def test_a_mixed_table_with_gaps_and_numbers_for_names():
    table = pd.DataFrame({10: X.c, 20: np.where(X.b > 0.5, "a", "b"), 30: GROUPS * 5 + X.index % 3})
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
@pytest.mark.filterwarnings("ignore:The objective still moves")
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


@pytest.mark.parametrize("d", [1, 3])
def test_two_groups_behind_one_two_humped_marginal_are_found_by_the_shared_shape(d):
    rows = np.random.default_rng(1).normal(size=(600, d))
    rows[::2, 0] += 3
    found = select_components(rows, [1, 2, 3], random_state=0)
    assert found.n_components == 2 and found.table["shape"][2] == "shared"
    assert found.choices["bic"] == 1 and not found.best_model.shared_shape


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("spread", [1, 8])
def test_a_shared_fit_gives_up_only_when_the_whole_of_it_would_lose(seed, spread):
    rng = np.random.default_rng(seed)
    X = np.r_[rng.normal(size=(150, 3)), rng.normal(6, spread, (150, 3))]
    found = select_components(X, [2], random_state=0)
    free = found.best_model
    posteriors = mixture_of(free).posteriors(X)
    shared = CopulaMixture(2, shared_shape=True, init=posteriors + 1e-9).fit(X)
    bics = [criteria.penalised_bic(fit, len(X)) for fit in (free, shared)]
    assert found.table.best_bic[2] == pytest.approx(min(bics))
    assert found.table["shape"][2] == ("shared" if spread == 1 else "free")
