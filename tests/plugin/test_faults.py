"""Whatever goes wrong inside Scylla, SCIP finishes with the right answer and the interpreter exits cleanly."""

import functools
import json
import signal
import sys
import warnings

import numpy as np
import pytest

from scylla_scip.scip.extraction import extract
from scylla_scip.scip.model import host
from tests.scip.plugin_models import knapsacks, optimum, run_python, with_scylla
from tests.scip.scripted_search import script


@pytest.fixture
def lenient(monkeypatch):
    monkeypatch.delenv("SCYLLA_SCIP_STRICT")


def raising(error):
    def fail(*arguments):
        raise error

    return fail


@pytest.mark.parametrize("error", [MemoryError(), ZeroDivisionError("a cause")])
@pytest.mark.parametrize("place", ["search", "extraction", "start of the solve"])
def test_one_warning_names_the_fault_and_scip_finishes(lenient, monkeypatch, place, error):
    model = knapsacks()
    heur = with_scylla(model, freq=1)
    with monkeypatch.context() as broken, pytest.warns(RuntimeWarning, match=type(error).__name__) as caught:
        if place == "search":
            script(broken, raising(error))
        else:
            target = (extract, "extract") if place == "extraction" else (host, "reason_to_step_aside")
            broken.setattr(*target, raising(error))
        value = optimum(model)
    assert len(caught) == 1 and type(error).__name__ in heur.statistics.stop_reason
    assert value == pytest.approx(optimum(knapsacks()))

    model.freeTransform()
    assert optimum(model) == pytest.approx(value)
    assert heur.statistics.calls > 0


def test_a_fault_while_probing_leaves_scip_out_of_probing(lenient, monkeypatch):
    def probe_and_fail(search, call):
        model.startProbing()
        model.newProbingNode()
        model.fixVarProbing(model.getVars(True)[0], 1)
        raise KeyError

    script(monkeypatch, probe_and_fail)
    model = knapsacks()
    with_scylla(model, timing="node")
    with pytest.warns(RuntimeWarning, match="KeyError"):
        assert optimum(model) == pytest.approx(optimum(knapsacks()))


def test_the_warning_does_not_raise_when_warnings_are_errors(lenient, monkeypatch, capsys):
    script(monkeypatch, raising(KeyError("a cause")))
    model = knapsacks()
    with_scylla(model)
    with warnings.catch_warnings(action="error"):
        model.optimize()
    assert model.getStatus() == "optimal" and "a cause" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_in_strict_mode_a_fault_fails_the_solve(monkeypatch):
    script(monkeypatch, raising(KeyError()))
    model = knapsacks()
    with_scylla(model)
    with pytest.raises(Exception, match="SCIP"):
        model.optimize()


@pytest.mark.parametrize("error", [KeyboardInterrupt(), SystemExit()])
def test_keyboard_interrupt_interrupts_a_solve_that_can_resume(monkeypatch, error):
    errors = [error]
    script(monkeypatch, lambda search, call: raising(errors.pop())() if errors else ())
    model = knapsacks()
    heur = with_scylla(model)
    with pytest.raises(type(error)):
        model.optimize()
    assert (model.getStatus(), heur.statistics.stop_reason) == ("userinterrupt", "interrupted")
    assert optimum(model) == pytest.approx(optimum(knapsacks()))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_a_signal_that_comes_while_scip_works_interrupts_at_the_next_call(monkeypatch):
    def stop_in_a_moment(search, call):
        if call.nodes >= 5 and not timers:
            timers.append(signal.setitimer(signal.ITIMER_REAL, 0.002))
        return ()

    script(monkeypatch, stop_in_a_moment)
    model, timers = knapsacks(size=60, rows=10), []
    with_scylla(model, timing="node", freq=6)  # Nearly all the time is SCIP's.
    model.setParam("limits/time", 20)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            model.optimize()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert model.getStatus() == "userinterrupt"


def raise_timeout(number, frame):
    raise TimeoutError


@pytest.mark.parametrize("handler", [raise_timeout, raising(TimeoutError()), functools.partial(raise_timeout)])
def test_what_a_signal_handler_raises_inside_the_search_reaches_the_caller(lenient, monkeypatch, handler):
    def find_and_be_signalled(search, call):
        yield search.candidate(1.0 * (np.arange(20) < 5))
        signal.raise_signal(signal.SIGTERM)

    script(monkeypatch, find_and_be_signalled)
    with_scylla(model := knapsacks())
    previous = signal.signal(signal.SIGTERM, handler)
    try:
        with warnings.catch_warnings(action="error"), pytest.raises(TimeoutError):
            model.optimize()
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert (model.getStatus(), model.getNSols()) == ("userinterrupt", 1)


SUB_SOLVER_ERROR_SCRIPT = """
    from ctypes import c_void_p
    import pyscipopt
    from scylla_scip.scip.capi import library
    from scylla_scip.scip.subsolvers.interruptible import run_interruptibly

    model = pyscipopt.Model()
    model.redirectOutput()
    scip = c_void_p(library.pointer(model))
    print(run_interruptibly(lambda: library.require().call("SCIPsetIntParam", scip, b"no/such", 1), bool, bool))
"""


def test_an_error_in_a_sub_solver_is_silent_and_harmless_after_redirect_output():
    result = run_python(SUB_SOLVER_ERROR_SCRIPT)
    assert (result.returncode, result.stdout, result.stderr) == (0, "-12\n", "")


CAPPED_SCRIPT = """
    import json, resource, sys, threading
    from tests.scip.plugin_models import knapsacks, optimum, with_scylla

    model = knapsacks()
    heur = with_scylla(model, effort=10, lp_solver=sys.argv[2])
    threads = []
    threading.setprofile(lambda *_: threads.append(1))  # Each sub-solver has a thread.

    def mapped():
        with open("/proc/self/statm") as sizes:
            return int(sizes.read().split()[0]) * resource.getpagesize()

    ballast, before = [], mapped()
    while mapped() == before:  # Use up what start-up has freed, which would add to the room under the cap.
        ballast.append(bytearray(2**20))
    cap = mapped() + int(sys.argv[1]) * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    print(json.dumps([optimum(model), bool(threads), heur.statistics.stop_reason]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and a cap that is enforced")
@pytest.mark.parametrize(
    ("megabytes", "lp_solver", "uses_sub_solver", "switches_off"),
    [
        (14, "halpern", False, True),
        (100, "halpern", False, False),
        (100, "simplex", False, True),
        (1000, "simplex", True, False),
    ],
)
def test_under_a_real_cap_on_memory_scip_finishes(
    lenient, pytestconfig, megabytes, lp_solver, uses_sub_solver, switches_off
):
    with_scylla(knapsacks())
    result = run_python(CAPPED_SCRIPT, megabytes, lp_solver, PYTHONPATH=str(pytestconfig.rootpath))
    value, used_sub_solver, reason = json.loads(result.stdout)
    assert (result.returncode, value) == (0, pytest.approx(optimum(knapsacks())))
    assert (used_sub_solver, "MemoryError" in reason) == (uses_sub_solver, switches_off)
    assert result.stderr.count("RuntimeWarning") == switches_off


EXIT_SCRIPT = """
    import sys
    import numba, pyscipopt, scylla_scip

    models = []
    for limit in (1, -1):
        model = pyscipopt.Model()
        model.hideOutput()
        items = [model.addVar(vtype="B", obj=-30 - index % 7) for index in range(15)]
        for step in (3, 5, 7):
            model.addCons(pyscipopt.quicksum((20 + index * step % 17) * items[index] for index in range(15)) <= 200)
        model.includeHeur(scylla_scip.ScyllaHeur(freq=1))
        model.setParam("limits/solutions", limit)
        model.optimize()
        model.data = model
        models.append(model)
        print(model.getStatus())
    # A compile keeps its callers' frames, and so the models, alive until the interpreter's last collection.
    numba.njit(lambda value: value + 1)(1)
    numba.kept = models
"""


def test_the_interpreter_exits_cleanly_with_models_still_alive():
    with_scylla(knapsacks())
    result = run_python(EXIT_SCRIPT)
    assert (result.returncode, result.stdout, result.stderr) == (0, "sollimit\noptimal\n", "")
