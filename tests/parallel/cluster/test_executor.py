"""Searches on a real cluster of two processes on loopback, which the tests share."""

import asyncio
import contextlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest

from scylla_scip import ScyllaHeur, enabled, find
from scylla_scip.cli.main import main
from scylla_scip.parallel.cluster import connection, executor
from scylla_scip.search.executors import InlineExecutor
from tests.scip.plugin_models import knapsacks, optimum, with_scylla

distributed = pytest.importorskip("distributed")
LONG = 40  # Seconds that no test should need.
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@pytest.fixture(scope="module")
def cluster():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **LOOPBACK) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster, monkeypatch):
    """Its workers get every role at once. Every test must leave the cluster idle."""
    monkeypatch.setattr(executor, "_LOCAL_SECONDS", 0)
    cluster.wait_for_workers(2, LONG)
    yield cluster
    wait_for(lambda: not searching(cluster) and not cluster.cluster.scheduler.tasks)


@pytest.fixture
def only_remote(monkeypatch):
    """The client's own worker finds nothing, so that every point is the cluster's."""
    monkeypatch.setattr(InlineExecutor, "advance", lambda executor, allowance: time.sleep(0.01) or [])


def wait_for(condition):
    deadline = time.monotonic() + LONG
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def searching(client):
    """The ids of the processes that search, and have heard of a solution."""

    def process_id():
        station = sys.modules.get("scylla_scip.parallel.cluster.station")
        return station and any(each.known.cutoff for each in station._stations.values()) and os.getpid()

    return {each for each in client.run(process_id, on_error="ignore").values() if each}


def hard():
    return knapsacks(size=150, rows=20)


def find_beside(monkeypatch, client, script):
    """Search until `script` ends, which runs in another thread."""
    model, ended, errors = hard(), threading.Event(), []
    advance = executor.ClusterExecutor.advance

    def play():
        try:
            script()
        except BaseException as error:
            errors.append(error)
        ended.set()

    def advance_or_interrupt(remote, allowance):
        if ended.is_set() and not remote._known.stop:
            raise KeyboardInterrupt
        return advance(remote, allowance)

    monkeypatch.setattr(executor.ClusterExecutor, "advance", advance_or_interrupt)
    threading.Thread(target=play).start()
    with pytest.raises(KeyboardInterrupt):
        find(model, scheduler=client, time_limit=LONG)
    assert errors == []
    return model


@pytest.mark.parametrize("is_direct", [True, False])
def test_the_cluster_alone_finds_scips_optimum(client, only_remote, monkeypatch, is_direct):
    if not is_direct:
        monkeypatch.setattr(executor, "_DIRECT_SECONDS", 0)
    best = optimum(knapsacks())
    scheduler = client if is_direct else client.scheduler.address
    result = find(knapsacks(), scheduler=scheduler, time_limit=LONG, on_solution=lambda new: new.objective >= best)
    assert result.objective == pytest.approx(best)
    assert sum(each.work for each in result.statistics.techniques.values()) > 0
    assert client.status == "running"


def test_the_local_worker_keeps_the_first_role_at_first_and_then_hands_it_over(client, monkeypatch):
    monkeypatch.setattr(executor, "_LOCAL_SECONDS", LONG)
    steps, advance = [], InlineExecutor.advance
    monkeypatch.setattr(InlineExecutor, "advance", lambda *arguments: steps.append(1) or advance(*arguments))

    def hand_over():
        wait_for(lambda: searching(client))
        before = len(steps)
        wait_for(lambda: len(steps) > before + 100)
        assert len(searching(client)) == 1
        executor._LOCAL_SECONDS = 0
        wait_for(lambda: len(searching(client)) == 2)
        steps.clear()
        time.sleep(0.2)
        assert len(steps) <= 1

    find_beside(monkeypatch, client, hand_over)


class NeverFails:
    """A route like Dask's own when a process dies between two calls: it goes on trying to connect."""

    def __init__(self, route):
        self._route = route

    async def scylla_swap(self, **message):
        with contextlib.suppress(OSError):
            return await self._route.scylla_swap(**message)
        return await asyncio.sleep(LONG)


@pytest.mark.parametrize("call_hangs", [False, True])
def test_a_worker_is_killed_another_joins_and_ctrl_c_keeps_the_best(client, only_remote, monkeypatch, call_hangs):
    async def prepare_to_hang(dask, address, prepare=executor._prepare):
        return NeverFails(await prepare(dask, address))

    if call_hangs:
        monkeypatch.setattr(executor, "_prepare", prepare_to_hang)

    def kill_one():
        wait_for(lambda: len(searching(client)) == 2)
        before = searching(client)
        psutil.Process(min(before)).kill()
        wait_for(lambda: searching(client) - before)  # Its nanny starts a new one.

    with pytest.warns(RuntimeWarning, match="goes on without the Dask worker") as caught:
        model = find_beside(monkeypatch, client, kill_one)
    assert len(caught) == 1 and model.checkSol(model.getSols()[0], original=True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_worker_that_hangs_does_not_hold_up_the_end(client, monkeypatch):
    stopped = []

    def stop_one():
        wait_for(lambda: len(searching(client)) == 2)
        stopped.append(min(searching(client)))
        os.kill(stopped[0], signal.SIGSTOP)

    try:
        assert find_beside(monkeypatch, client, stop_one).getNSols()
    finally:
        for process in stopped:
            os.kill(process, signal.SIGCONT)


@pytest.mark.parametrize("fault", ["another version", "no package"])
def test_unfit_workers_are_named_and_the_client_searches_itself(client, monkeypatch, fault):
    if fault == "another version":
        monkeypatch.setattr(executor, "source_digest", lambda: "another")
    else:
        monkeypatch.setattr(executor.station, "install", lambda dask_worker: __import__("not_installed_there"))
    warned = []
    monkeypatch.setattr("scylla_scip.api.standalone.warn", warned.append)
    assert find_beside(monkeypatch, client, lambda: wait_for(lambda: len(warned) == 2)).getNSols()
    assert all("needs the same version" in message for message in warned)


def test_scip_gets_the_clusters_points_through_the_background(client):
    model = hard()
    heur = with_scylla(model, scheduler=client)
    seen = []

    def interrupt_once_both_search():
        try:
            wait_for(lambda: len(searching(client)) == 2)
            seen.append(True)
        finally:
            model.setParam("limits/time", 0)

    threading.Thread(target=interrupt_once_both_search).start()
    model.optimizeNogil()
    assert seen and heur.statistics.solutions


def test_a_search_asks_an_adaptive_cluster_for_eight_threads(client, monkeypatch):
    """`adaptive_target` is the size to which Dask scales such a cluster."""
    target = client.cluster.scheduler.adaptive_target
    find_beside(monkeypatch, client, lambda: wait_for(lambda: len(searching(client)) == 2 and target("1ms") == 8))


@pytest.mark.filterwarnings("ignore:Scylla goes on without")
def test_a_worker_that_comes_back_at_its_address_gets_a_task_again(monkeypatch):
    async def start(port):
        where = {"host": "127.0.0.1", "port": port, "dashboard_address": "127.0.0.1:0"}
        workers.append(await distributed.Worker(local.scheduler_address, nthreads=1, **where))

    def restart():
        wait_for(lambda: workers[0].state.executing)
        port = workers[0].port
        local.sync(workers[0].close)
        local.sync(start, port)
        wait_for(lambda: workers[1].state.executing)

    workers = []
    monkeypatch.setattr(executor, "_LOCAL_SECONDS", 0)
    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", silence_logs=50, **LOOPBACK) as local:
        local.sync(start, 0)
        with distributed.Client(local, set_as_default=False) as client:
            find_beside(monkeypatch, client, restart)
        local.sync(workers[1].close)
    assert workers[0].address == workers[1].address


def test_a_clients_certificates_go_with_it_and_a_bare_tls_address_names_the_cure():
    pytest.importorskip("cryptography")
    secure = {"protocol": "tls://", "security": True, "processes": False, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **secure, **LOOPBACK) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        with connection.connected(pickle.loads(pickle.dumps(connection.address_of(client)))) as copy:
            assert copy is not client and list(copy.nthreads().values()) == [1]
        with enabled(alone=True, scheduler=client, time_limit=0.3):
            (model := knapsacks()).optimize()
        assert model.getNSols()
        with pytest.raises(ValueError, match="give your certificates"):
            find(knapsacks(), scheduler=local.scheduler_address)


def test_a_killed_command_leaves_no_task(client, tmp_path):
    hard().writeProblem(str(file := tmp_path / "model.mps"), verbose=False)
    command = [sys.executable, "-m", "scylla_scip", "find", str(file), "--time-limit", str(LONG), "--json"]
    with subprocess.Popen([*command, "--scheduler", client.scheduler.address]) as process:
        try:
            wait_for(lambda: len(searching(client)) == 2)
        finally:
            process.kill()
    wait_for(lambda: not searching(client))


def test_an_address_that_does_not_answer_is_an_error(monkeypatch, tmp_path, capfd):
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ValueError, match=f"no Dask scheduler answers at {address}"):
            find(knapsacks(), scheduler=address)
        with_scylla(model := knapsacks(), scheduler=address)
        with pytest.raises(ValueError, match="no Dask scheduler answers"):
            model.optimize()
        model.writeProblem(str(file := tmp_path / "model.mps"), verbose=False)
        for verb in ("find", "solve"):
            assert main([verb, str(file), "--scheduler", address]) == 2
            assert "no Dask scheduler answers" in capfd.readouterr().err


def test_what_cannot_work_is_refused_at_once(monkeypatch):
    with pytest.raises(TypeError, match="scheduler must be an address"):
        ScyllaHeur(scheduler=8786)
    with pytest.raises(ValueError, match="implies background"):
        ScyllaHeur(scheduler="unused", background=False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match=r"scylla-scip\[cluster\]"):
        ScyllaHeur(scheduler="unused")
