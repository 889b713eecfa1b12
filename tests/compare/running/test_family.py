"""A run that starts a process of its own, as a background search does."""

import subprocess
import sys
from dataclasses import replace

import pytest

from scylla_scip.compare.records import Limits
from scylla_scip.compare.running import family, process, supervisor
from tests.compare.studies import market_split, study_of, write

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of a process's children")

# Works for 0.2 s, takes so many megabytes, says so, and waits.
WORKER = """
import sys, time
while time.process_time() < 0.2: pass
held = b"x" * (int(sys.argv[1]) << 20)
print(flush=True)
time.sleep(100)
"""
# A launcher whose runs of HiGHS start two workers outside their process group, and then hang.
LAUNCHER = f"""
import subprocess, sys, time
from scylla_scip.compare.running import child, launcher
def run(arrays, setup, reporter):
    reporter.start()
    for _ in range(2):
        command = [sys.executable, "-c", {WORKER!r}, "300"]
        worker = subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True)
        print(worker.pid, file=open(sys.argv[1], "a"), flush=True)
    time.sleep(100)
child._PEERS["highs"] = run, "sys"
launcher.main()
"""


def test_a_childs_processor_time_counts_while_it_lives_and_afterwards():
    before = family.cpu_seconds()
    with subprocess.Popen([sys.executable, "-c", WORKER, "0"], stdout=subprocess.PIPE) as worker:
        worker.stdout.readline()
        living = family.cpu_seconds()
        worker.kill()
    assert before + 0.17 < living < family.cpu_seconds() + 0.03


def test_a_runs_processes_share_its_memory_limit_and_end_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "_COMMAND", [sys.executable, "-c", LAUNCHER, str(tmp_path / "workers")])
    monkeypatch.setattr(process, "_idle", {"scip": [], "highs": []})
    task = next(study_of([write(tmp_path, "model.lp", market_split())], ["highs"]).tasks())
    record = supervisor.execute(replace(task, setup=replace(task.setup, limits=Limits(60, 1, 0.5))))
    process.close_launchers()
    assert record.status == "memlimit" and "together" in record.message
    workers = [
        psutil.Process(int(pid)) for pid in (tmp_path / "workers").read_text().split() if psutil.pid_exists(int(pid))
    ]
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in psutil.wait_procs(workers, timeout=1)[1])
