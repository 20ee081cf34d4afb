"""Threads that share a table get the answers that one thread gets alone."""

import sys
import warnings
from contextvars import copy_context
from functools import partial
from threading import Event, Thread

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

from copmix import CopulaMixture, select_components
from copmix.inputs.jobs import attempts


@pytest.fixture
def restless():
    """Make Python switch threads as often as it can, so that a rare race becomes a common one."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(usual)


def cloud(seed, d):
    """Rows with no clusters, on which the starts differ and so there are many trials."""
    return np.random.default_rng(seed).normal(size=(100, d))


def test_jobs_that_silence_warnings_in_turn_leave_the_callers_alone():
    """The second job to enter is the last to leave, and so restores the first one's silence."""
    first_in, second_in, first_out = Event(), Event(), Event()
    patience = 30  # seconds, so that a fault fails the test and does not hang it

    def first():
        with warnings.catch_warnings(action="ignore"):
            first_in.set()
            assert second_in.wait(patience)
        first_out.set()

    def second():
        assert first_in.wait(patience)
        with warnings.catch_warnings(action="ignore"):
            second_in.set()
            assert first_out.wait(patience)

    with pytest.warns(UserWarning, match="later"):
        with parallel_config("threading"):
            outcomes = list(attempts(lambda job: job(), [(first,), (second,)], 2, verbose=0))
        warnings.warn("later", stacklevel=1)
    assert outcomes == [None] * 2


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("copula", "d"), [("student", 4), ("factor", 15)])
def test_trials_in_threads_give_the_serial_fit(restless, copula, d, seed):
    X = cloud(seed, d)
    model = CopulaMixture(3, copula=copula, n_init=3, tol=0.01, random_state=seed)
    alone = model.fit(X).predict_proba(X)
    with parallel_config("threading"):
        shared = model.set_params(n_jobs=3).fit(X).predict_proba(X)
    np.testing.assert_array_equal(shared, alone)


def test_threads_that_inherit_the_context_choose_as_one_thread_does(restless, monkeypatch):
    """Python 3.14 can start each thread in a copy of its parent's context."""
    start = Thread.start

    def start_in_context(thread):
        thread.run = partial(copy_context().run, thread.run)
        start(thread)

    monkeypatch.setattr(Thread, "start", start_in_context)
    X = cloud(0, 3) + 6 * np.eye(3)[np.arange(100) % 3]
    alone = select_components(X, range(1, 5), random_state=0)
    with parallel_config("threading"):
        shared = select_components(X, range(1, 5), n_jobs=3, random_state=0)
    assert shared.n_components == 3
    pd.testing.assert_frame_equal(shared.table, alone.table, check_exact=True)
