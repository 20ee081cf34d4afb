"""CopulaMixture keeps its promises: a true density, a falling objective, scikit-learn's manners."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtri
from sklearn.metrics import adjusted_rand_score as agreement
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

import copmix.copula_mixture
import copmix.descent
from copmix import CopulaMixture, paper_mixture
from copmix.copulas import FAMILIES, Clayton, Frank, Gaussian, Gumbel, Student

X, LABELS = paper_mixture().sample(450, 0)
REASONS = {
    "check_sample_weight_equivalence_on_dense_data": "Its 15 rows of 30 columns are refused. "
    "The twin is test_whole_weights_are_repeats."
}


@parametrize_with_checks(
    [CopulaMixture(2, n_init=1, random_state=0)], expected_failed_checks=lambda _: REASONS
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_estimator_checks(estimator, check):
    check(estimator)


def test_column_names_pipeline_and_grid_search():
    check_dataframe_column_names_consistency("CopulaMixture", CopulaMixture())
    pipeline = make_pipeline(StandardScaler(), CopulaMixture(n_init=1, random_state=0))
    search = GridSearchCV(pipeline, {"copulamixture__n_components": [1, 3]}, cv=KFold(2))
    assert search.fit(pd.DataFrame(X)).best_params_ == {"copulamixture__n_components": 3}


@pytest.mark.parametrize("seed", range(18))
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_objective_never_rises(seed):
    rng = np.random.default_rng(seed)
    copula, m = [*FAMILIES, "auto"][seed % 9], rng.integers(1, 5)
    d = 2 if copula in ("fgm", "longla") else rng.integers(1, 6)
    rows = np.exp(rng.normal(size=(200, d)) + rng.normal(size=(200, 1))).round(seed % 3 + 1)
    rows[rng.random(rows.shape) < 0.1 * (seed % 2)] = np.nan
    start, rule = rng.dirichlet(np.ones(m), 200), ["auto", "silverman", 0.5][rng.integers(3)]
    model = CopulaMixture(m, copula=copula, bandwidth=rule, init=start, max_iter=12, tol=0)
    history = model.fit(rows, sample_weight=rng.random(200)).objective_history_
    assert np.isfinite(history).all() and (np.diff(history) <= 0).all()
    assert m == 1 or history[-1] < history[0]


@pytest.mark.parametrize("copula", FAMILIES)
def test_the_density_has_mass_one_and_sample_draws_from_it(copula):
    rows = np.c_[X[:, 0], np.exp(X[:, 1] / 4)]
    model = CopulaMixture(3, copula=copula, init=LABELS, max_iter=2, tol=0, random_state=0).fit(
        rows
    )
    u = np.linspace(-7, 7, 400)
    x, y = 3 * np.sinh(u), 1 + 0.5 * np.sinh(u)
    nodes = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    mass = np.exp(model.score_samples(nodes)) * np.outer(np.gradient(x), np.gradient(y)).ravel()
    assert mass.sum() == pytest.approx(1, abs=4e-3)
    drawn, _ = model.sample(40_000)
    for i, k in [(170, 190), (200, 230), (230, 205)]:
        corner = [x[i : i + 2].mean(), y[k : k + 2].mean()]
        below = mass[(nodes < corner).all(axis=1)].sum()
        assert (drawn < corner).all(axis=1).mean() == pytest.approx(below, abs=0.01)


@pytest.mark.parametrize("copula", ["student", "gaussian", "frank"])
def test_a_missing_cell_is_integrated_out(copula):
    rng = np.random.default_rng(0)
    rows = rng.gamma(4, size=(300, 3)) + rng.gamma(4, size=(300, 1))
    model = CopulaMixture(2, copula=copula, n_init=1, random_state=0).fit(rows)
    x = 8 + np.sinh(np.linspace(-8, 8, 4000))
    line = np.exp(model.score_samples(np.c_[np.full(4000, 7), x, np.full(4000, 9)]))
    assert np.exp(model.score([[7, np.nan, 9]])) == pytest.approx(np.trapezoid(line, x), rel=1e-3)
    assert model.predict_proba([[np.nan] * 3])[0] == pytest.approx(model.weights_)


@pytest.mark.parametrize("copula", ["student", "gaussian"])
def test_rows_with_missing_cells_inform_the_fit(copula):
    rows = ndtri(Gaussian(0.8).sample(3000, 0))
    rows[rows[:, 0] > 0.3, 1] = np.nan  # the cells that are left have a median of -0.45
    model = CopulaMixture(copula=copula).fit(rows)
    assert model.marginals_[0][1].ppf(0.5) == pytest.approx(0, abs=0.1)
    assert model.copulas_[0].corr[0, 1] == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("copula", ["student", "gumbel"])
def test_no_row_need_be_complete(copula):
    rng, labels = np.random.default_rng(0), np.arange(300) % 2
    rows = rng.normal(size=(300, 4)) + 6 * labels[:, None]
    rows[np.arange(300), rng.integers(4, size=300)] = np.nan
    rows[labels == 1, 3] = np.nan
    assert (
        agreement(labels, CopulaMixture(2, copula=copula, random_state=0).fit_predict(rows)) > 0.97
    )


def test_whole_weights_are_repeats():
    repeats = np.random.default_rng(0).integers(0, 4, len(X))
    weighted = CopulaMixture(3, init=LABELS).fit(X, sample_weight=0.37 * repeats)
    repeated = CopulaMixture(3, init=LABELS.repeat(repeats)).fit(X.repeat(repeats, axis=0))
    assert np.allclose(weighted.score_samples(X), repeated.score_samples(X))


def test_weights_move_the_shares():
    labels = np.arange(400) % 2
    rows = np.random.default_rng(0).normal(size=(400, 2)) + 8 * labels[:, None]
    model = CopulaMixture(2, random_state=0).fit(rows, sample_weight=np.where(labels, 0.3, 0.7))
    assert model.weights_ == pytest.approx([0.3, 0.7], abs=1e-3)


def test_known_labels_number_the_components_and_settle_a_doubt():
    rng = np.random.default_rng(0)
    corners = rng.integers(2, size=(400, 2))
    rows = rng.normal(size=(400, 2)) + 5 * corners
    for truth in (corners[:, 0], 1 - corners[:, 1]):
        known = np.where(np.arange(400) < 60, truth, -1)
        labels = CopulaMixture(2, random_state=0).fit_predict(rows, known_labels=known)
        assert (labels == truth).mean() > 0.95


def test_y_is_ignored_and_weights_ascend():
    model = CopulaMixture(3, n_init=1, random_state=0)
    assert np.array_equal(model.fit_predict(X, LABELS), model.fit_predict(X))
    assert (np.diff(model.weights_) >= 0).all()


def test_auto_finds_each_component_its_family():
    truths = [Clayton(3), Gumbel(2.5), Frank(-8), Student(0.5, 2)]
    rows = np.concatenate(
        [stats.gamma(5).ppf(c.sample(1000, 1)) + 40 * j for j, c in enumerate(truths)]
    )
    model = CopulaMixture(4, copula="auto", init=np.arange(4000) // 1000).fit(rows)
    assert [c.name for c in model.copulas_] == [c.name for c in truths]
    assert [c.tau for c in model.copulas_] == pytest.approx([c.tau for c in truths], abs=0.05)


def test_gaussian_clusters_lose_little_to_the_gaussian_mixture():
    rng, losses = np.random.default_rng(0), []
    for d in (2, 4, 8):
        labels = rng.integers(3, size=600)
        shapes = rng.normal(size=(3, d, d)) / np.sqrt(d) + np.eye(d)
        rows = np.einsum("iab,ib->ia", shapes[labels], rng.normal(size=(600, d)))
        rows += 2 * rng.normal(size=(3, d))[labels]
        theirs = GaussianMixture(3, n_init=5, random_state=0).fit_predict(rows)
        ours = CopulaMixture(3, random_state=0).fit_predict(rows)
        losses.append(agreement(labels, theirs) - agreement(labels, ours))
    assert np.mean(losses) < 0.02


def test_a_rare_group_gets_its_component():
    rng = np.random.default_rng(0)
    rows = np.r_[rng.normal(size=(1500, 3)), rng.normal(7, 1, (1000, 3))]
    rows = np.r_[rows, rng.normal([5, -3, 0], 0.4, (15, 3))]
    labels = CopulaMixture(3, random_state=0).fit_predict(rows)
    assert agreement(np.repeat([0, 1, 2], [1500, 1000, 15]), labels) > 0.99


def test_restarts_differ_and_workers_change_nothing(monkeypatch):
    cloud = np.random.default_rng(0).normal(size=(150, 3))
    in_parallel = CopulaMixture(3, n_init=3, n_jobs=2, random_state=0).fit(cloud)
    assert CopulaMixture(3, n_init=3, random_state=0).fit(cloud).score(X[:, [0, 1, 1]]) == (
        in_parallel.score(X[:, [0, 1, 1]])
    )
    starts, trial = [], copmix.copula_mixture._trial
    monkeypatch.setattr(
        copmix.copula_mixture, "_trial", lambda p, s, m: starts.append(s) or trial(p, s, m)
    )
    CopulaMixture(3, init="random", n_init=4, random_state=0).fit(cloud)
    assert len(starts) == 4 and max(agreement(starts[0], other) for other in starts[1:]) < 0.2


@pytest.mark.parametrize(
    ("options", "fit", "message"),
    [
        ({"copula": "vine"}, {}, "Unknown copula family 'vine'"),
        ({"bandwidth": -1}, {}, "bandwidth must be"),
        ({"bandwidth": [1, 2, 3]}, {}, "bandwidth must be"),
        ({"bandwidth": "wide"}, {}, "bandwidth must be"),
        ({"init": "best"}, {}, "Unknown init 'best'"),
        ({"init": np.zeros(450)}, {}, "no rows"),
        ({"init": LABELS + 1}, {}, "labels from 0 to 2"),
        ({"n_init": 0}, {}, "n_init"),
        ({"tol": np.nan}, {}, "tol"),
        ({}, {"known_labels": LABELS + 1}, "known_labels"),
        ({}, {"known_labels": LABELS[:9]}, "known_labels"),
        ({}, {"known_labels": LABELS % 2}, "no rows"),
    ],
)
def test_bad_arguments(options, fit, message):
    with pytest.raises(ValueError, match=message):
        CopulaMixture(3, **options).fit(X, **fit)


@pytest.mark.parametrize(("d", "noise"), [(2, 0.1), (2, 0.003), (5, 0.03), (10, 0.01)])
def test_clusters_that_differ_only_in_a_thin_direction(d, noise):
    rng, labels = np.random.default_rng(0), np.arange(400) % 2
    rows = rng.normal(size=(400, 1)) + noise * rng.normal(size=(400, d))
    rows[:, 0] += 7 * noise * labels
    assert agreement(labels, CopulaMixture(2, random_state=0).fit_predict(rows)) > 0.95


@pytest.mark.parametrize("small", [1e-3, 1e-5])
def test_one_small_weight_does_not_multiply_the_other_rows(small):
    model, weights = CopulaMixture(3, init=LABELS), np.r_[small, np.ones(len(X) - 1)]
    plain = model.fit(X).bandwidths_
    assert np.allclose(model.fit(X, sample_weight=weights).bandwidths_, plain, rtol=0.1)


def test_a_step_takes_about_one_proposal_even_near_the_end(monkeypatch):
    calls, propose = [], copmix.descent._propose
    monkeypatch.setattr(
        copmix.descent, "_propose", lambda *a, **k: calls.append(1) or propose(*a, **k)
    )
    model = CopulaMixture(3, copula="gaussian", init=LABELS, max_iter=60, tol=0).fit(X)
    assert model.n_iter_ > 20 and len(calls) < 1.5 * model.n_iter_


@pytest.mark.parametrize(("lead", "chosen"), [(2.5, 1), (3.5, 0)])
def test_one_start_must_lead_clearly_to_overrule_those_that_agree(lead, chosen):
    n, noise = 400, np.resize([-1.0, 1.0], 400)  # so the standard error is 1 / 20
    halves, stripes = np.eye(2)[np.arange(n) // 200].T, np.eye(2)[np.arange(n) % 2].T
    lone = SimpleNamespace(loss=-lead / 20, log_density=noise + lead / 20, posteriors=stripes)
    usual = SimpleNamespace(loss=0.0, log_density=np.zeros(n), posteriors=halves)
    trials = [lone] + [usual] * 7
    assert copmix.copula_mixture._choose(trials, np.ones(n)) is trials[chosen]
