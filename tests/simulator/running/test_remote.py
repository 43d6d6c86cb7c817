"""Ensembles and replicas on a real Dask cluster give the local numbers."""

import asyncio
import time

import pytest
import support
from cluster import running_cluster
from stored import differing

import simulator
from simulator.running.control import Control

pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::lut.common.errors.ModelWarning")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture
def pair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return support.circuit(tmp_path, support.PAIR)


@pytest.mark.parametrize(
    ("analysis", "options"),
    [
        ("rare", {"threshold": "45mV", "samples": 8, "levels": 0, "transients": 1, "noise": "both"}),
        ("rare", {"threshold": "30mV", "samples": 8, "method": "direct"}),
        ("chip_yield", {"threshold": "45mV", "sigma_vth": "5mV", "hold": "1ms", "rel_error": 0.5}),
        ("errors", {"period": "7ns", "rel_error": 0.5, "sigma_vth": "5mV", "chips": 2}),
        ("reliability", {"threshold": "45mV", "rel_error": 0.5, "weakest": 1}),
        ("transient", {"time": "100ns", "runs": 3, "engine": "exact", "clocks": ["a=20ns"]}),
        ("transient", {"time": "100ns", "runs": 3, "engine": "implicit", "clocks": ["a=20ns"]}),
        ("transient", {"time": "20ns", "runs": 3, "engine": "exact", "sigma_vth": "10mV"}),
    ],
)
def test_the_numbers_are_the_local_ones(analysis, options, cluster, pair):
    getattr(simulator, analysis)(pair, out="local.h5", seed=4, **options)
    getattr(simulator, analysis)(pair, out="r.h5", seed=4, scheduler=cluster.address, **options)
    assert differing("r.h5", "local.h5") == []


def test_the_solves_of_retention_are_the_local_ones(cluster):
    cell = simulator.load_cell(vdd="75mV", pull_down=0.3, pull_up=0.3)
    local, remote = (
        simulator.retention(cell, hold="1us", scheduler=each) for each in (None, cluster.address)
    )
    assert (remote.log10_p_noise, remote.checks) == (local.log10_p_noise, local.checks)


def test_results_that_are_slow_to_arrive_are_the_local_ones(cluster, pair, monkeypatch):
    """Dask joins fetches into one, so a call that gave up on its own would cancel the others'."""
    from distributed import Client

    fetch = Client._gather_remote

    async def slowly(*arguments):
        await asyncio.sleep(0.5)
        return await fetch(*arguments)

    monkeypatch.setattr(Client, "_gather_remote", slowly)
    options = {"threshold": "30mV", "samples": 8, "method": "direct", "seed": 4}
    simulator.rare(pair, out="local.h5", **options)
    simulator.rare(pair, out="r.h5", scheduler=cluster.address, **options)
    assert differing("r.h5", "local.h5") == []


def test_the_warning_of_a_strike_comes_back(cluster, pair):
    with pytest.warns(simulator.ModelWarning, match="past a rail"):
        simulator.transient(pair, "10ns", strikes=["y,charge=5000e,time=1ns"], scheduler=cluster.address)


def test_samples_that_are_no_longer_wanted_free_their_workers(cluster):
    from distributed import Client

    control = Control(1, 0.5)

    def endless(index, own):
        while True:
            time.sleep(0.01)
            own.check()

    with Client(cluster.address, set_as_default=False) as control.client:
        control.start_clock()
        assert control.sample(endless, bool) == []
        for worker in control.client.nthreads():
            assert control.client.submit(abs, -1, workers=[worker], pure=False).result(20) == 1


def test_an_ensemble_outlives_a_worker_and_a_move_to_the_cluster(cluster, pair):
    def interrupt(done):
        raise KeyboardInterrupt

    def kill(done):
        if done > stop.value.result.completed and len(cluster.workers) == 2:
            cluster.kill_worker()

    options = {"time": "10us", "runs": 100, "sample": "10ns", "threshold": "30mV", "seed": 4}
    simulator.transient(pair, out="local.h5", **options)
    with pytest.raises(simulator.Interrupted) as stop:
        simulator.transient(pair, out="r.h5", threads=2, progress=interrupt, **options)
    simulator.transient(pair, out="r.h5", resume=True, scheduler=cluster.address, progress=kill, **options)
    assert len(cluster.workers) == 1
    assert differing("r.h5", "local.h5") == []
