import ctypes
import functools
import itertools
import signal

import pytest
from pyscipopt import Heur, Model

from scylla_scip.api.model_search import ModelSearch
from scylla_scip.core.errors import InputError, SolverError
from scylla_scip.plugin.run import optimize, options_in_force, prepare, settings_in_force
from scylla_scip.scip.capi import library
from tests.samples import assignment_model


def alone(model, listener=lambda solution: None, **settings):
    return ModelSearch(model, settings_in_force(model, prepare(model, **settings))).search(listener)


def test_alone_there_is_no_lp_no_tree_and_no_other_heuristic():
    model, seen = assignment_model(), []
    result = alone(model, seen.append, time_limit=0.5)
    assert result.status == "timelimit"
    assert model.getStageName() == "PROBLEM"
    assert {solution.finder for solution in result.solutions} == {"scylla"}
    assert [each.objective for each in seen] == pytest.approx([each.objective for each in result.solutions])
    assert all(a.objective > b.objective and a.time <= b.time for a, b in itertools.pairwise(result.solutions))
    assert result.objective == result.solutions[-1].objective


@pytest.mark.parametrize("assignment", ["freq=-1", "timing=start", "maxrounds=0", "timelimit=0"])
def test_alone_a_setting_can_end_the_run_early(assignment):
    model = assignment_model()
    result = alone(model, time_limit=60, assignments=[assignment])
    assert result.status == "finished"


def test_a_model_that_presolve_solves_reports_its_solution():
    model = Model()
    model.hideOutput()
    model.addCons(2 * model.addVar(vtype="I", obj=3) <= 9)
    model.addObjoffset(1)
    model.setMaximize()
    result = alone(model, settings=["off"])
    assert (result.status, result.objective) == ("optimal", 13)
    assert [(each.objective, each.finder) for each in result.solutions] == [(13, "presolve")]


def test_a_full_solve_agrees_with_scip_alone_and_credits_each_finder():
    results = {}
    for scylla in (False, True):
        model = assignment_model(4, 14)
        results[scylla] = optimize(model, prepare(model, scylla=scylla, assignments=["limits/nodes=9999"]))
    assert results[True].status == results[False].status == "optimal"
    assert results[True].objective == pytest.approx(results[False].objective)
    assert results[True].solutions[0].finder == "scylla"
    assert "scylla" not in {solution.finder for solution in results[False].solutions}


def test_a_solution_that_fails_the_final_check_is_not_reported():
    class Doubter(Model):
        def checkSol(self, solution, **keywords):
            return self.getSolObjVal(solution) > self.getObjVal() + 0.5

    model = Doubter(sourceModel=assignment_model(4, 14), origcopy=True)
    result = optimize(model, prepare(model, scylla=False))
    assert result.objective > model.getObjVal()
    assert min(solution.objective for solution in result.solutions) == result.objective
    assert result.status == "inaccurate"


def test_an_error_in_the_listener_stops_the_solve_and_is_raised():
    def listener(solution, point):
        raise BrokenPipeError

    model = assignment_model()
    with pytest.raises(BrokenPipeError):
        optimize(model, prepare(model, time_limit=60), listener)
    assert model.getStatus() == "userinterrupt"


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (TimeoutError("late"), TimeoutError),
        (Exception(), Exception),
        (SystemExit(3), SystemExit),
        (OSError("SCIP: read error!"), SolverError),
        (KeyError("SCIP: the parameter with the given name was not found!"), SolverError),
    ],
)
def test_only_scips_own_failures_become_solver_errors(error, expected):
    class Failing(Model):
        def optimizeNogil(self):
            raise error

    with pytest.raises(expected) as caught:
        optimize(Failing(), None)
    assert error is (caught.value.__cause__ if expected is SolverError else caught.value)


@pytest.mark.skipif(not hasattr(signal, "SIGUSR1"), reason="needs a spare signal")
@pytest.mark.parametrize("callback", ["heurinit", "heurinitsol"])
def test_a_signal_that_waits_for_one_of_our_callbacks_reaches_the_caller(callback):
    def handler(*_):
        raise TimeoutError

    # No Python code runs between this call and the next callback, so the signal is still waiting there.
    send = functools.partial(ctypes.CDLL(None)["raise"], int(signal.SIGUSR1))
    model = assignment_model(4, 14)
    heur = prepare(model, settings=["off"])
    model.includeHeur(type("Sender", (Heur,), {callback: send})(), "sender", "sends a signal", "s", freq=-1)
    former = signal.signal(signal.SIGUSR1, handler)
    try:
        with pytest.raises(TimeoutError):
            optimize(model, heur)
    finally:
        signal.signal(signal.SIGUSR1, former)


def test_settings_reach_scylla_without_scips_c_functions(monkeypatch):
    monkeypatch.setattr(library, "load", lambda: None)
    model = assignment_model(4, 14)
    heur = prepare(model, settings=["paper"], assignments=["alpha=0.5", "limits/gap=0.1"], seed=4)
    options = options_in_force(model, heur)
    assert (options.algorithm, options.alpha, options.seed, model.getParam("limits/gap")) == ("paper", 0.5, 4, 0.1)
    for assignments, cause in ((["alpah=1"], "did you mean 'alpha'"), (["lpsolver=simplex", "distance=l2"], "l2")):
        with pytest.raises(InputError, match=cause):
            prepare(Model(), assignments=assignments)


def test_flags_override_assignments_which_override_files(tmp_path):
    file = tmp_path / "my.set"
    file.write_text("presolving/maxrestarts = 4\nlimits/gap = 0.1\nlimits/time = 1\n")
    model = assignment_model()
    prepare(model, settings=[file], assignments=["limits/gap=0.2", "seed=2"], time_limit=3, seed=5)
    expected = {"presolving/maxrestarts": 4, "limits/gap": 0.2, "limits/time": 3, "heuristics/scylla/seed": 5}
    assert model.getParams().items() >= (expected | {"randomization/randomseedshift": 5}).items()


def test_options_that_clash_are_refused():
    with pytest.raises(InputError, match=r"l2.*simplex"):
        prepare(assignment_model(), settings=["pump"], assignments=["distance=l2"])
