"""The vine family: its density, its choice of pairs, its gaps, and life without its library."""

import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats

from copmix import CopulaMixture
from copmix.copulas import Clayton, Gaussian, Gumbel, Vine
from copmix.plots import plot_copulas

PAIRS = [("clayton", 0, [3.0]), ("gaussian", 0, [-0.6]), ("gumbel", 0, [2.5])]
CHAIN = Vine([1, 2, 3, 4], [[2, 3, 4]], [PAIRS])


@pytest.fixture(scope="module")
def fitted():
    u, labels = CHAIN.sample(800, 0), np.arange(800) % 2
    X = stats.gamma(4).ppf(np.where(labels[:, None], u[:, [2, 0, 3, 1]], u)) + 20 * labels[:, None]
    return CopulaMixture(2, copula="vine", init=labels, tol=1e-2).fit(X), X


def test_one_tree_is_the_product_of_its_pairs():
    u = CHAIN.sample(50, 1)
    pairs = [Clayton(3), Gaussian(-0.6), Gumbel(2.5)]
    logs = [pair.logpdf(u[:, k : k + 2]) for k, pair in enumerate(pairs)]
    assert CHAIN.logpdf(u) == pytest.approx(sum(logs), abs=1e-6)
    assert CHAIN.margin([2, 1, 0]).logpdf(u[:, 2::-1]) == pytest.approx(sum(logs[:2]), abs=1e-3)
    assert CHAIN.margin([1, 2, 3, 0]).logpdf(u[:, [1, 2, 3, 0]]) == pytest.approx(CHAIN.logpdf(u))
    assert np.diag(CHAIN.taus, 1) == pytest.approx([pair.tau for pair in pairs])


def test_each_cluster_has_its_own_first_tree(fitted):
    model, _ = fitted
    trees = [copula.vinecop.get_trees()[0] for copula in model.copulas_]
    edges = [sorted(sorted(edge["conditioned"]) for edge in tree) for tree in trees]
    assert edges == [[[1, 2], [2, 3], [3, 4]], [[1, 3], [1, 4], [2, 4]]]
    assert (np.diff(model.objective_history_) < 0).all()
    assert model.summary()["strongest tau"].to_numpy() == pytest.approx(0.6, abs=0.05)


def test_a_second_fit_keeps_the_structure():
    again = CHAIN.fit(Gaussian(0.5 + 0.5 * np.eye(4)).sample(300, 0))
    assert [name for name, *_ in again.pairs[0]] == ["clayton", "gaussian", "gumbel"]
    assert again.pairs[0][1][2][0] == pytest.approx(0.5, abs=0.1) and len(again.pairs) == 1


def test_one_gap_is_filled_and_two_are_refused(fitted):
    model, X = fitted
    holed = np.where([0, 1, 0, 0], np.nan, X[:60:2])
    errors = model.impute(holed)[:, 1] - X[:60:2, 1]
    assert errors.std() < 0.7 * X[::2, 1].std()
    holed = X[:20].copy()
    holed[0, :2] = np.nan
    for call in model.predict, CopulaMixture(copula="vine").fit:
        with pytest.raises(ValueError, match="all but one of its 4 columns.*has 2.*'student'"):
            call(holed)


def test_a_pair_that_is_no_edge_is_drawn(fitted):
    figure = plot_copulas(*fitted, columns=[0, 2]).figure
    plt.close(figure)
    assert any("vine, τ = -0." in ax.get_title() for ax in figure.axes)


def test_a_vine_with_no_parameters_to_store_is_refused():
    controls = pv.FitControlsVinecop(family_set=[pv.BicopFamily.tll])
    with pytest.raises(ValueError, match="parametric families"):
        Vine.of(pv.Vinecop.from_data(Clayton(3).sample(50, 0), controls))


WITHOUT = """
import sys
sys.modules["pyvinecopulib"] = None
import copmix, pytest
rows = [[1, 2], [2, 1], [3, 5], [4, 4], [6, 3]]
copmix.CopulaMixture(copula="auto", max_iter=0).fit(rows)
with pytest.raises(ImportError, match="pip install pyvinecopulib"):
    copmix.CopulaMixture(copula="vine").fit(rows)
with pytest.raises(ImportError, match="pip install pyvinecopulib"):
    copmix.load(sys.argv[1])
"""


def test_without_the_library_the_error_says_what_to_install():
    saved = Path(__file__).parent / "data" / "format2" / "vine.copmix"
    subprocess.run([sys.executable, "-c", WITHOUT, saved], check=True)
