import os
import socket
import sys
from functools import partial

import mne
import numpy as np
import pytest
from joblib.externals.loky import get_reusable_executor

import bci
from bci.analysis import parallel
from bci.analysis.consonants.analysis import rsa
from bci.analysis.csp.analysis import csp_search
from bci.analysis.parallel import parallel_map, workers
from bci.core.errors import BciError
from benchmarks.planted import consonant_epochs, picture_epochs

LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    scheduler = {"cls": distributed.Scheduler, "options": LOOPBACK | {"port": 0}}
    worker = {"cls": distributed.Worker, "options": LOOPBACK | {"nthreads": 1, "memory_limit": 0}}
    with distributed.SpecCluster(dict.fromkeys(range(2), worker), scheduler) as running:
        yield running


def results():
    pairs = rsa([consonant_epochs(seed) for seed in range(2)], windows_s=[0.1], permutations=60, seed=3)
    search = csp_search(
        [picture_epochs(seed, trials=30, gain=0.3) for seed in range(2)], steps=3, permutations=19, seed=3
    )
    tests = pairs.accuracy[0.1], pairs.agreement, pairs.pair_accuracy
    scores = search.accuracies.select_dtypes("number").to_numpy()
    return np.concatenate([*(test.p_permutation for test in tests), search.mean_distances, scores.ravel()])


@pytest.fixture(scope="module")
def alone():
    return results()


def test_each_task_has_its_own_stream_and_keeps_its_place():
    draw = partial(lambda offset, task, rng, scale: (offset + scale * task, rng.random()), 10, scale=2)
    places, draws = zip(*parallel_map(draw, range(3), seed=1), strict=True)
    assert places == (10, 12, 14)
    assert len({*draws, *(value for _, value in parallel_map(draw, range(3), seed=2))}) == 6


def test_the_cleaning_is_not_shared_out():
    with workers(3):
        assert (parallel.worker_count(), mne.parallel.parallel_func(abs, None, verbose="ERROR")[2]) == (3, 1)


def test_processes_give_the_same_results(alone):
    try:
        with workers(2):
            assert os.getpid() not in parallel_map(lambda *_: os.getpid(), range(2))
            assert results() == pytest.approx(alone, rel=1e-9)
    finally:
        get_reusable_executor().shutdown()


def test_a_cluster_gives_the_same_results(cluster, alone):
    before = sum(worker.state.executed_count for worker in cluster.workers.values())
    with workers(scheduler=cluster.scheduler_address):
        assert results() == pytest.approx(alone, rel=1e-9)
    assert sum(worker.state.executed_count for worker in cluster.workers.values()) > before + 5


def test_workers_with_another_version_are_refused(cluster, monkeypatch):
    monkeypatch.setattr(bci, "__version__", "99")
    with pytest.raises(BciError, match="lack rsap-bci 99"), workers(scheduler=cluster.scheduler_address):
        pass


def test_a_scheduler_that_is_not_there_is_explained(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "_CONNECT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with (
            pytest.raises(BciError, match="Cannot reach"),
            workers(scheduler=f"127.0.0.1:{closed.getsockname()[1]}"),
        ):
            pass
    with pytest.raises(BciError, match="takes an address"), workers(scheduler="4"):
        pass


def test_a_missing_dask_gets_an_install_hint(bci, tmp_path, monkeypatch, pytestconfig):
    monkeypatch.setitem(sys.modules, "distributed", None)
    refusal = bci(
        "analyze", "erp", tmp_path / "a.xdf", "--out", tmp_path, "--scheduler", "127.0.0.1:1"
    ).refusal
    assert f"{pytestconfig.rootpath}[cluster]" in refusal
