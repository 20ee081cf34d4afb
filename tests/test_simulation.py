"""The simulation study gives the same table however its work is shared out."""

import joblib
import pandas as pd
import pytest

from copmix.simulation import paper_methods, run_study


def study(n_jobs):
    methods = {name: paper_methods()[name] for name in ["defaults", "k-means"]}
    return run_study(methods, [300], 3, n_jobs=n_jobs)


def test_two_workers_equal_one():
    serial = study(1)
    assert serial["rho1"].nunique() == 3
    pd.testing.assert_frame_equal(study(2), serial, check_exact=True)


def test_a_dask_cluster_equals_one_worker():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None)
    with cluster, joblib.parallel_config(backend="dask"):
        shared = study(-1)
    pd.testing.assert_frame_equal(shared, study(1), check_exact=True)
