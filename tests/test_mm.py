"""Lemma 1 as a seeded property, and bad input to the pieces under MMCopulaMixture."""

from itertools import product

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import norm

from copmix.bandwidth import normal_bandwidth, plugin_bandwidth
from copmix.diagnostics import match_labels
from copmix.grid import KERNELS, Grid, rescale
from copmix.marginals import Marginal
from copmix.mm import Floor, Link, mm_state, mm_step
from copmix.operators import Smoother


class SameWayTwice(Smoother):
    """Wrong on purpose: S where its adjoint belongs."""

    def spread(self, phi):
        return self.smooth(phi)


def largest_rise(kernel, d, seed, kind=Smoother):
    """Over 25 steps of a random problem whose components each have their own grid."""
    rng = np.random.default_rng([d, seed])
    m = 1 + seed % 4
    X = rng.standard_t(4, size=(60, d)) + 3 * rng.integers(m, size=(60, 1))
    masses = rng.uniform(size=60) if seed % 3 == 0 else None
    w, links = softmax(rng.choice([0.3, 30]) * rng.normal(size=(m, 60)), axis=0), []
    for _ in range(m):
        grid = Grid.around(X[rng.choice(60, 20)], 2, {1: 80, 2: 24, 3: 10}[d])
        A = rng.normal(size=(d, d)) / 4
        smoother = kind.from_kernel(grid, rescale(kernel, A @ A.T + np.diag(grid.step**2)))
        links.append(Link(X, smoother, Floor(np.zeros(d), np.ones(d))))
    states = [mm_state(links, w.mean(axis=1), [a.estimate(p) for a, p in zip(links, w)])]
    for _ in range(25):
        states.append(mm_step(links, states[-1], masses, update_weights=seed % 5 > 0))
    return np.diff([state.loss(masses) for state in states]).max()


@pytest.mark.parametrize(("name", "d"), list(product(KERNELS, [1, 2, 3])))
def test_the_objective_never_rises(name, d):
    assert max(largest_rise(KERNELS[name], d, seed) for seed in range(8)) < 1e-10


@pytest.mark.parametrize("d", [1, 2, 3])
def test_a_wrong_step_is_caught(d):
    assert max(largest_rise(KERNELS["ramp"], d, seed, SameWayTwice) for seed in range(8)) > 1e-5


@pytest.mark.parametrize("kernel", [lambda u: -u[..., 0], lambda u: norm.pdf(u[..., 0], 50)])
def test_a_kernel_that_is_no_density_is_refused(kernel):
    with pytest.raises(ValueError, match="no density"):
        Smoother.from_kernel(Grid.around([[0.0]], 1, 11), kernel)


@pytest.mark.parametrize(
    ("X", "weights", "cause"),
    [
        ([[0, 1], [1, 0]], None, "Too few rows"),
        ([0, 1, np.nan], None, "NaN"),
        ([0.1] * 7, None, "constant"),
        ([0, 1, 2], [1, 1], "weights"),
        ([0, 1, 2], [3, 1, -1], "weights"),
        (np.random.default_rng(0).normal(size=(20, 7)), None, "at most 6 columns"),
    ],
)
def test_bandwidth_refusals(X, weights, cause):
    with pytest.raises(ValueError, match=cause):
        plugin_bandwidth(X, weights)


@pytest.mark.parametrize("d", [1, 3, 4])
def test_large_normal_samples_get_about_the_normal_scale_bandwidth(d):
    X = np.random.default_rng(d).normal(size=(8000, d))
    np.testing.assert_allclose(np.diag(plugin_bandwidth(X)), np.diag(normal_bandwidth(X)), rtol=0.2)


def test_the_bandwidth_survives_columns_of_very_different_scales():
    X = np.random.default_rng(0).normal(size=(200, 2)) @ [[1, 0.5], [0, 1]]
    units = np.array([1e-20, 1e20])
    H = plugin_bandwidth(X * units) / np.outer(units, units)
    np.testing.assert_allclose(H, plugin_bandwidth(X), rtol=0.1)


def test_a_marginal_with_a_gap_inverts_its_cdf():
    f, q = Marginal(np.arange(6.0), np.array([0, 3, 0, 0, 1, 0.0])), np.linspace(0, 1, 41)
    np.testing.assert_allclose(f.cdf(f.ppf(q)), q, atol=1e-12)
    assert f.cdf([-np.inf, 2.5, np.inf]).tolist() == [0, 0.75, 1]
    assert f.pdf([-1, 1, 9]).tolist() == [0, 0.75, 0]
    assert np.isnan(f.ppf([-0.1, 1.1, np.nan])).all()


def test_labels_out_of_range_cannot_be_matched():
    with pytest.raises(ValueError, match="from 0 to 1"):
        match_labels([0, 2], [0, 1], 2)
