import contextlib
import json
import os
import subprocess
import sys
import time
from dataclasses import replace

import pytest

from scylla_scip.compare.running import cluster
from scylla_scip.core.errors import InputError
from tests.compare.studies import market_split, study_of, write


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def dask(tmp_path):
    """A real scheduler's address, and its two workers by their temporary folders."""
    pytest.importorskip("distributed")
    with contextlib.ExitStack() as stack:

        def start(name, *arguments):
            (folder := tmp_path / name).mkdir()
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(file)]
            started = subprocess.Popen(command, cwd=folder, env=os.environ | {"TMPDIR": str(folder)})
            stack.callback(started.wait)
            stack.callback(started.kill)
            return folder, started

        file = tmp_path / "scheduler.json"
        start("scheduler", "scheduler", "--port", "0")
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        workers = dict(start(name, "worker", "--nthreads", "1", "--no-nanny") for name in ("one", "two"))
        yield json.loads(file.read_text())["address"], workers


def test_every_run_arrives_though_a_worker_is_killed_in_one(tmp_path, dask):
    address, workers = dask
    model, out = write(tmp_path, "split.lp", market_split()), tmp_path / "out"
    command = [sys.executable, "-m", "scylla_scip", "compare", str(model), "--with", "scip", "--seeds", "3"]
    with subprocess.Popen([*command, "--time-limit", "1", "--scheduler", address, "--out", str(out)]) as client:
        try:
            wait_for(lambda: any(any(folder.glob("scylla-run-*/0.point")) for folder in workers))
            next(worker for folder, worker in workers.items() if any(folder.glob("scylla-run-*/0.point"))).kill()
            assert client.wait(120) == 0
        finally:
            client.kill()
    lines = [json.loads(line) for line in (out / "results.jsonl").read_text().splitlines()]
    assert sorted(line["seed"] for line in lines) == [0, 1, 2]
    assert {line["status"] for line in lines} <= {"timelimit", "overrun"}
    assert all(line["incumbents"] for line in lines)


def test_a_worker_needs_none_of_our_files(tmp_path):
    files = write(tmp_path, "model.lp", market_split()), write(tmp_path, "mine.set", "limits/solutions = 1\n")
    (task,) = study_of([files[0]], [f"scip:{files[1]}"]).tasks()
    model = files[0].read_bytes()
    for file in files:
        file.unlink()
    record = cluster.execute_shipped(task, model)
    assert (record.status, len(record.incumbents)) == ("sollimit", 1)


def test_a_worker_with_other_versions_is_refused():
    (task,) = study_of(["a"], ["scip"]).tasks()
    with pytest.raises(InputError, match="install the same"):
        cluster.execute_shipped(replace(task, setup=replace(task.setup, versions={"scip": "1.0.0"})), b"")


def test_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"scylla-scip\[cluster\]"):
        next(cluster.run_on_cluster([], "unused", None))
