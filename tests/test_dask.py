"""Whatever goes through joblib gives the serial result on two Dask worker processes."""

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, get_task_stream

from copmix import CopulaMixture, MMCopulaMixture, bootstrap, paper_mixture, select_components
from copmix.simulation import run_study

X = paper_mixture().sample(200, random_state=0)[0]


def restarts():
    model = CopulaMixture(3, init="random", n_init=4, random_state=0).fit(X)
    return pd.DataFrame(np.c_[model.predict_proba(X), model.score_samples(X)])


def selection():
    estimator = CopulaMixture(n_init=2)
    return select_components(X, [1, 3], estimator=estimator, cv=2, random_state=0).table


def resampling():
    result = bootstrap(MMCopulaMixture(3, grid_size=48, random_state=0).fit(X), X, 4, level=0.5)
    return pd.concat([result.intervals, pd.DataFrame(result.stability)], ignore_index=True)


def simulation():
    table = run_study({"mm": MMCopulaMixture(3, copula="fgm", grid_size=48)}, [300], 3)
    assert table["least_weight"].nunique() == 3, "each replication has a sample of its own"
    return table


@pytest.fixture(scope="module")
def client():
    options = dict(host="127.0.0.1", dashboard_address=None, worker_dashboard_address=None)
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, processes=True, **options) as client:
        yield client


@pytest.mark.parametrize("job", [restarts, selection, resampling, simulation])
def test_a_cluster_gives_the_serial_result(client, job):
    serial = job()
    with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        spread = job()
    assert stream.data, "nothing ran on the cluster"
    pd.testing.assert_frame_equal(spread, serial, check_exact=True)
