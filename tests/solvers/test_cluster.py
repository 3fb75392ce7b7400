import json
import os
import socket
import sys

import pandas as pd
import psutil
import pytest
from distributed import LocalCluster

from precool import InputError, Scenario, SolverError, optimal_prices
from precool.solvers.prices.bound import dual
from precool.solvers.prices.bound import lower_bound as bound
from precool.solvers.prices.population import cluster
from precool.solvers.prices.search import choice as search
from precool.solvers.prices.search import pattern as pattern_search

SCENARIO = Scenario(horizon={"days": 1}, utility={"peak": "all-day"})
KINDS = pd.DataFrame({"count": [3, 1, 7, 2], "building.wall_conductance_wm_k": [45, 100, 20, 70]})

pytestmark = pytest.mark.filterwarnings("ignore:.*a flat price does better")


@pytest.fixture(autouse=True)
def _narrow(monkeypatch):
    """Few trials, and as for a large population a bound that the workers price."""
    monkeypatch.setattr(search, "WIDEST_SEARCH", 2)
    monkeypatch.setattr(pattern_search, "MESHES", 2)
    monkeypatch.setattr(dual, "MOST_STEPS", 2)
    monkeypatch.setattr(bound, "MOST_LP_STEPS", 2 * 24)


@pytest.fixture
def threads():
    """A cluster inside this process, with no worker yet."""
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, protocol="tcp", **options
    ) as running:
        yield running


def descendants():
    return set(psutil.Process().children(recursive=True))


def everything(answer):
    return json.dumps(answer.to_dict()), answer.trials.to_csv(), answer.load_kw.to_csv()


@pytest.mark.slow
def test_a_local_cluster_gives_the_same_bits_though_a_worker_is_killed():
    before, rounds, hosts = descendants(), [], set()

    def kill_a_worker_in_mid_search(done, total):
        rounds.append(done)
        if len(rounds) == 3:
            ours = descendants() - before
            for process in (psutil.Process(), *ours):
                hosts.update(each.laddr.ip for each in process.net_connections() if each.status == "LISTEN")
            first, _ = (each for each in ours if "spawn_main" in " ".join(each.cmdline()))
            first.kill()

    spread = optimal_prices(SCENARIO, KINDS, workers=2, progress=kill_a_worker_in_mid_search)
    assert len(rounds) > 5
    assert everything(spread) == everything(optimal_prices(SCENARIO, KINDS))
    assert hosts == {"127.0.0.1"}
    assert descendants() == before


@pytest.mark.slow
def test_customers_in_arrays_are_sent_once_to_a_running_cluster(threads):
    threads.scale(2)
    threads.wait_for_workers(2)
    kinds = pd.DataFrame({"count": 1, "building.wall_conductance_wm_k": range(20, 100, 2)})
    joined = optimal_prices(
        SCENARIO, kinds, search="pattern", solver="riccati", scheduler=threads.scheduler_address
    )
    assert everything(joined) == everything(
        optimal_prices(SCENARIO, kinds, search="pattern", solver="riccati")
    )
    assert threads.scheduler.task_prefixes["loads"].state_counts["processing"] == 2


def test_a_cluster_without_workers_is_an_error(threads, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_TIMEOUT_S", 0.2)
    with pytest.raises(SolverError, match="no worker"):
        optimal_prices(SCENARIO, scheduler=threads.scheduler_address)


def test_a_scheduler_that_goes_away_is_an_error(threads):
    threads.scale(1)
    with pytest.raises(SolverError, match="went away"):
        optimal_prices(SCENARIO, scheduler=threads.scheduler_address, progress=lambda *_: threads.close())


def test_an_interrupt_leaves_no_workers():
    def interrupt(done, total):
        assert descendants() > before
        raise KeyboardInterrupt

    before, environment = descendants(), dict(os.environ)
    with pytest.raises(KeyboardInterrupt):
        optimal_prices(SCENARIO, workers=1, progress=interrupt)
    assert os.environ == environment
    assert descendants() == before


def test_bad_customers_leave_no_workers_though_those_are_still_starting():
    before = descendants()
    with pytest.raises(InputError, match="no column count"):
        optimal_prices(SCENARIO, KINDS.drop(columns="count"), workers=2)
    assert descendants() == before


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer_is_an_error(listens, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            optimal_prices(SCENARIO, scheduler=address)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"workers": 0}, "from 1 to"),
        ({"workers": 1.5}, "whole"),
        ({"workers": 2, "scheduler": ""}, "one of them"),
    ],
)
def test_impossible_clusters_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        optimal_prices(SCENARIO, **arguments)


def test_without_dask_only_workers_are_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install "\.\[cluster\]"'):
        optimal_prices(SCENARIO, workers=2)
    assert optimal_prices(SCENARIO, search="printed").evaluations > 0
