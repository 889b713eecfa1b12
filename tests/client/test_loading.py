"""Nothing slow happens once SCIP's clock runs."""

import functools
import os
import subprocess
import sys
import time

import pytest

from scylla_scip import find
from scylla_scip.client import loading, session
from scylla_scip.core import kernel_cache
from scylla_scip.core.kernel import kernel
from scylla_scip.core.kernel_cache import KernelCache
from scylla_scip.search.technique import Technique
from scylla_scip.search.techniques import TECHNIQUES
from scylla_scip.search.worker import Job
from tests.scip.plugin_models import knapsacks, run_python, with_scylla

SCRIPT = """
    import sys
    from scylla_scip.core.kernel_cache import KernelCache
    from tests.scip.plugin_models import knapsacks, with_scylla
    from tests.scip.random_models import RandomModel

    models = [knapsacks(), *(RandomModel(seed).model for seed in range(6))]
    heurs = [with_scylla(model, freq=1) for model in models]
    assert "ortools" not in sys.modules
    models[0].setParam("heuristics/scylla/lpsolver", "pdlp")
    assert "ortools.pdlp.python.pdlp" in sys.modules

    def load(cache, *arguments):
        if model.getStageName() != "PROBLEM":
            print("loaded on SCIP's clock:", cache._function.__name__)
        loaded.append(cache._function.__module__)
        return usual_load(cache, *arguments)

    loaded, usual_load, KernelCache.load_overload = [], KernelCache.load_overload, load
    model = models[0]
    model.optimize()
    assert not loaded  # A linear model needs none of the quadratic kernels.
    for model in models[1:]:
        model.optimize()
    assert heurs[0].statistics.solutions and loaded
"""


def test_kernels_and_pdlp_load_before_the_solve(pytestconfig):
    with_scylla(knapsacks())
    result = run_python(SCRIPT, PYTHONPATH=str(pytestconfig.rootpath))
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


@pytest.fixture
def first_compile(monkeypatch):
    def compile_two():
        assert [kernel(lambda: 1)(), kernel(lambda: 2)()] == [1, 2]

    monkeypatch.setattr(KernelCache, "save_overload", lambda *arguments: None)
    monkeypatch.setattr(loading.extract, "warm_up", lambda: None)
    monkeypatch.setattr(loading, "warm_up", compile_two)
    return loading._load_once.__wrapped__


def test_a_first_compile_says_so_in_one_line(capsys, first_compile):
    first_compile()
    output, errors = capsys.readouterr()
    assert output == "" and errors.startswith("scylla: compiling") and errors.count("\n") == 1


@pytest.mark.parametrize(("cores", "helper_count"), [(1, 0), (2, 1)])
def test_a_helper_needs_a_second_core_and_ends_with_the_compile(first_compile, monkeypatch, cores, helper_count):
    helpers = []

    def start_endless(module, arguments, **streams):
        helpers.append(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"], **streams))
        return helpers[-1]

    monkeypatch.setattr(loading, "core_count", lambda: cores)
    monkeypatch.setattr(loading.interpreter, "start", start_endless)
    first_compile()
    assert [helper.returncode is not None for helper in helpers] == [True] * helper_count


@pytest.mark.parametrize("executable", ["/no/such/python", "/usr/bin/uwsgi", ""])
def test_the_compile_goes_on_without_a_helper(first_compile, monkeypatch, capsys, executable):
    monkeypatch.setattr(sys, "executable", executable)
    first_compile()
    assert capsys.readouterr().err.count("\n") == 1


def test_the_helper_is_a_program_that_runs():
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    result = subprocess.run([sys.executable, "-m", loading.warm_up.__module__], env=environment, capture_output=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, b"", b"")


@pytest.mark.parametrize("is_alone", [True, False])
def test_no_time_limit_counts_a_compile_in_the_middle_of_a_search(monkeypatch, is_alone):
    def compile_slowly():
        kernel_cache._notices.pop()(None)
        time.sleep(0.4)

    def needs_kernels(context):
        context.tools.services.load_kernels(compile_slowly)
        context.tools.meter.note_structure("a ladder")
        yield 1

    table = (Technique("late", needs_kernels, 1000, 1000), *TECHNIQUES)
    monkeypatch.setattr(session, "Job", functools.partial(Job, techniques=table))
    model, started = knapsacks(), time.perf_counter()
    if is_alone:
        statistics = find(model, time_limit=0.3, on_solution=lambda best: True).statistics
    else:
        heur = with_scylla(model, on_solution=lambda best: True)
        model.optimize()
        statistics = heur.statistics
    assert statistics.structure == ["a ladder"] and time.perf_counter() - started - statistics.solutions[0].time >= 0.4
