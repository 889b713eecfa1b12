"""However `find` and `solve` are ended, the best solution is in the file. The time limit is never reached."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import scipy.sparse
from pyscipopt import SCIP_STAGE

from scylla_scip.cli import job, watch
from scylla_scip.cli.main import main
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.build import Arrays, build_model
from scylla_scip.scip.reading import read_model
from tests.samples import assignment_model

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")
ENDLESS = ["jobs.mps", "--time-limit", "100", "--solution", "best.sol"]
# The command, with a step that heeds no interrupt after the first solution.
STUCK = """
import sys, time
from scylla_scip.cli import job, main, watch
note = job._Job._note
job._Job._note = lambda *arguments: (note(*arguments), time.sleep(600))
watch.GRACE_SECONDS = 0.1
sys.exit(main.main())
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assignment_model(20, 200).writeProblem("jobs.mps", verbose=False)
    return tmp_path


@pytest.fixture
def after_a_solution(monkeypatch):
    """Runs `action(job)` in a thread once the command, in this process, has a solution."""

    def arrange(action):
        note = job._Job._note

        def noting(self, *news):
            if not self.solutions:
                threading.Thread(target=action, args=(self,)).start()
            note(self, *news)

        monkeypatch.setattr(job._Job, "_note", noting)
        monkeypatch.setattr(job._Job, "_abandon", lambda _: pytest.fail("SCIP did not stop"))
        monkeypatch.setattr(watch, "GRACE_SECONDS", 60)

    return arrange


def objective_of_file(model_path="jobs.mps"):
    model = read_model(model_path)
    solution = model.readSolFile("best.sol")
    assert model.checkSol(solution, original=True)
    return pytest.approx(model.getSolObjVal(solution))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("has_c_functions", [True, False])
@pytest.mark.parametrize(("verb", "name"), [("find", "SIGTERM"), ("solve", "SIGHUP"), ("find", "SIGINT")])
def test_a_signal_ends_the_search_with_a_report(after_a_solution, capfd, monkeypatch, verb, name, has_c_functions):
    if not has_c_functions:
        monkeypatch.setattr(library, "load", lambda: None)
    number = getattr(signal, name)
    former = signal.signal(number, signal.default_int_handler)  # The tests may run under nohup.
    after_a_solution(lambda _: os.kill(os.getpid(), number))
    capfd.readouterr()
    assert main([verb, *ENDLESS, "--json"]) == 0
    assert signal.signal(number, former) is signal.default_int_handler
    report = json.loads(capfd.readouterr().out)
    assert report["status"] == "userinterrupt" and report["objective"] == objective_of_file()


def test_an_ignored_hang_up_stays_ignored(after_a_solution, capfd):
    former = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    after_a_solution(lambda _: os.kill(os.getpid(), signal.SIGHUP))
    capfd.readouterr()
    main(["find", "jobs.mps", "--time-limit", "0.3", "--json"])
    signal.signal(signal.SIGHUP, former)
    assert json.loads(capfd.readouterr().out)["status"] == "timelimit"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_a_long_lp(after_a_solution, capfd, number):
    random, size = np.random.default_rng(0), 4000
    entries = random.random(8 * size) + 0.1, (np.repeat(np.arange(size), 8), random.integers(size, size=8 * size))
    matrix, ones = scipy.sparse.csr_array(entries, shape=(size, size)), np.ones(size)
    cover = Arrays(ones + random.random(size), 0 * ones, 9 * ones, ones > 0, matrix, ones, np.inf * ones)
    build_model(cover)[0].writeProblem("cover.mps", verbose=False)
    models = []

    def signal_in_the_lp(running):
        models.append(running.model)
        wait_until(lambda: running.model.getStage() == SCIP_STAGE.SOLVING)
        time.sleep(0.2)
        os.kill(os.getpid(), number)

    after_a_solution(signal_in_the_lp)
    with open("lp.set", "w") as settings:
        settings.write("emphasis: presolving off\nemphasis: heuristics off\nheuristics/trivial/freq = 0\n")
    capfd.readouterr()
    assert main(["solve", "cover.mps", "--settings", "lp.set", "--json", *ENDLESS[1:]]) == 0
    report = json.loads(capfd.readouterr().out)
    assert report["status"] == "userinterrupt" and report["objective"] == objective_of_file("cover.mps")
    assert not models[0].getDualbound() > 0  # The LP's optimum is above zero, and was never reached.


def test_the_file_is_current_and_a_stuck_solve_is_abandoned(folder):
    with subprocess.Popen([sys.executable, "-c", STUCK, "find", *ENDLESS, "--json"], stdout=subprocess.PIPE) as process:
        try:
            wait_until((folder / "best.sol").exists)
            during_the_run = objective_of_file()
            process.terminate()
            report = json.loads(process.communicate(timeout=120)[0])
        finally:
            process.kill()
    assert (process.returncode, report["status"], report["objective"]) == (0, "userinterrupt", during_the_run)
    assert {file.name for file in folder.iterdir()} == {"jobs.mps", "best.sol"}


@pytest.mark.parametrize("line", ["find --set verbosity=1", "solve --log", "find --json --log"])
def test_a_closed_pipe_ends_the_search_and_keeps_the_solution(line):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "scylla_scip", *line.split(), *ENDLESS]
    status = subprocess.run(command, stdout=writer, stderr=writer, timeout=120).returncode
    os.close(writer)
    assert status == 0
    with open("best.sol") as file:
        assert float(file.readline().split()[-1]) == objective_of_file()
