"""`background=True` with the real process."""

import math
import os
import subprocess
import sys
import textwrap
import time

import psutil
import pyscipopt
import pytest
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT

from scylla_scip.cli import job
from scylla_scip.cli.main import main
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.parallel.background import Background
from scylla_scip.plugin import run
from scylla_scip.plugin.preview import Preview
from scylla_scip.search.worker import Worker
from tests.samples import assignment_model
from tests.scip.plugin_models import Rule, knapsacks, optimum, with_scylla
from tests.searching import Collector, new_solver
from tests.tiny import covering_problem


@pytest.fixture
def remotes(monkeypatch):
    """The workers that get started. SCIP's own thread finds nothing, so that every point is theirs."""
    started, start = [], Background.__init__
    monkeypatch.setattr(Background, "__init__", lambda remote, *rest: started.append(remote) or start(remote, *rest))
    monkeypatch.setattr(Worker, "search", lambda worker, allowance: setattr(worker, "work", worker.work + 10**9))
    return started


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def at_the_root(model, action):
    """Stands in for a long step of SCIP's, in which Scylla gets no call."""

    class Step(pyscipopt.Heur):
        def heurexec(self, heurtiming, nodeinfeasible):
            action()
            return {"result": SCIP_RESULT.DIDNOTRUN}

    model.includeHeur(Step(), "step", "", "s", priority=-(10**6), freq=0, timingmask=SCIP_HEURTIMING.BEFORENODE)


def is_alive(process_id):
    try:
        return psutil.Process(process_id).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def open_files():
    return len(psutil.Process().open_files()) if sys.platform == "win32" else psutil.Process().num_fds()


def test_a_limit_inside_a_long_step_still_leaves_the_best_point_and_no_worker(remotes):
    def outlast_the_limit():
        wait_for(lambda: remotes[0].peek().solution and remotes[0].peek().dual_bound > -math.inf)
        model.setParam("limits/time", 0)

    model = knapsacks(size=30)
    heur = with_scylla(model, background=True)
    at_the_root(model, outlast_the_limit)
    files = open_files()
    model.optimize()
    assert model.getStatus() == "timelimit" and model.checkSol(model.getBestSol(), original=True)
    assert model.getObjVal() == heur.statistics.solutions[-1].objective
    last = remotes[0].peek().solution
    assert heur.statistics.solutions[-1].finder == last.finder
    assert sum(map(model.getVal, model.getVars())) == last.point.sum()
    assert sum(each.work for each in heur.statistics.techniques.values()) > 0
    assert not is_alive(remotes[0]._child.process.pid) and open_files() == files

    assert heur.statistics.bound >= optimum(knapsacks(size=30)) - 1e-6

    model.setParam("limits/time", 1e20)
    assert optimum(model) == pytest.approx(optimum(knapsacks(size=30)))


def test_the_worker_goes_on_from_scips_solution(remotes):
    def see_the_first_point():
        wait_for(lambda: remotes[0].peek().solution)
        model.interruptSolve()

    model, source = assignment_model(), assignment_model()
    source.setParam("limits/solutions", 2)
    source.optimize()
    start = model.createSol()
    for ours, theirs in zip(model.getVars(), source.getVars(), strict=True):
        model.setSolVal(start, ours, source.getVal(theirs))
    model.addSol(start)
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    heur = with_scylla(model, background=True)
    at_the_root(model, see_the_first_point)
    model.optimize()
    assert remotes[0]._known.solution and heur.statistics.solutions[0].objective < source.getObjVal()


def test_a_point_that_waits_in_the_process_is_checked_at_the_end(monkeypatch, tmp_path):
    """The process reports no point by itself, so the client gets one only from the last report."""
    patch = "from scylla_scip.search.outbox import Outbox\nOutbox.is_due = lambda *arguments: False\n"
    (tmp_path / "sitecustomize.py").write_text(patch)
    monkeypatch.syspath_prepend(tmp_path)
    solver = new_solver(problem := covering_problem(1, 400, 1000), statistics := Statistics())
    solver.attach(background := Background(solver.job, (math.inf, StopReason.TIME_LIMIT), None, print))
    client = Collector()
    wait_for(lambda: solver.poll(client, False) or sum(each.work for each in statistics.techniques.values()) > 1e8)
    assert client.offered == []
    solver.detach(client)
    assert problem.is_feasible(client.found[-1].point) and background.stop_reason is StopReason.SOLVE_ENDED


def test_a_worker_that_dies_costs_one_warning(remotes):
    def kill():
        remotes[0]._child.process.kill()
        remotes[0]._child.process.wait()

    model = knapsacks()
    with_scylla(model, background=True)
    at_the_root(model, kill)
    with pytest.warns(RuntimeWarning, match="has died: (Killed|exit status)") as caught:
        value = optimum(model)
    assert (len(caught), len(remotes), value) == (1, 1, pytest.approx(optimum(knapsacks())))


@pytest.mark.parametrize("obstacle", ["no interpreter", "a user's handler"])
def test_where_it_cannot_run_it_says_so_once_and_takes_turns(monkeypatch, obstacle):
    model = knapsacks()
    if obstacle == "no interpreter":
        monkeypatch.setattr(sys, "executable", "/no/such/python")
    else:
        Rule(model, model.getVars(), lambda values: True)
    heur = with_scylla(model, background=True)
    with pytest.warns(RuntimeWarning, match="cannot search in the background") as caught:
        value = optimum(model)
    assert len(caught) == 1 and heur.statistics.solutions and value == pytest.approx(optimum(knapsacks()))


def test_the_worker_of_a_script_with_no_guard_ends_when_its_parent_is_killed(tmp_path, pytestconfig):
    script = """
        import os, time
        from scylla_scip.parallel.background import Background
        from tests.scip.plugin_models import knapsacks, with_scylla

        def stall(remote):
            print(remote._child.process.pid, flush=True)
            time.sleep(1000)

        Background.check_health = stall
        with_scylla(model := knapsacks(size=200, rows=30), background=True)
        model.optimize()
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    environment = os.environ | {"PYTHONPATH": str(pytestconfig.rootpath), "TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, stdout=subprocess.PIPE, env=environment
    ) as parent:
        worker = int(parent.stdout.readline())
        assert is_alive(worker)
        parent.kill()
    wait_for(lambda: not is_alive(worker))
    assert os.listdir(tmp_path) == ["script.py"]


def test_the_command_saves_a_point_while_scip_is_in_a_long_step(remotes, monkeypatch, tmp_path, capfd):
    def stall_until_saved():
        wait_for(saved.exists)
        assert models[0].getNSols() == 0
        seen.append(saved.read_text())
        models[0].interruptSolve()

    def read_and_stall(path):
        models.append(model := read(path))
        model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        at_the_root(model, stall_until_saved)
        return model

    saved, models, seen, read = tmp_path / "best.sol", [], [], job._read
    monkeypatch.setattr(job, "_read", read_and_stall)
    (original := assignment_model()).writeProblem(str(file := tmp_path / "model.mps"), verbose=False)
    assert main(["solve", str(file), "--set", "background=true", "--solution", str(saved)]) == 0
    saved.write_text(seen[0])
    solution = original.readSolFile(str(saved))
    assert original.checkSol(solution, original=True)
    assert original.getSolObjVal(solution) == pytest.approx(float(seen[0].split()[2]))


def test_a_point_that_breaks_the_model_is_not_shown(remotes, monkeypatch):
    def stall_until_checked():
        wait_for(lambda: checked)
        model.interruptSolve()

    checked, shown, show = [], [], Preview._show
    monkeypatch.setattr(Preview, "_show", lambda preview, point: checked.append(show(preview, point * 0 + 1)))
    heur = with_scylla(model := knapsacks(), background=True)
    at_the_root(model, stall_until_checked)
    run.optimize(model, heur, lambda solution, *rest: shown.append(solution.objective))
    assert checked and max(shown) <= optimum(knapsacks()) + 1e-6
