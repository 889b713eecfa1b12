"""Nothing slow happens once SCIP's clock runs."""

from scylla_scip.core.kernel import kernel
from scylla_scip.core.kernel_cache import KernelCache
from scylla_scip.scip.plugin import loading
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

    KernelCache.load_overload = lambda cache, *arguments: print("loaded late:", cache._function.__name__)
    for model in models:
        model.optimize()
    assert heurs[0].statistics.solutions
"""


def test_kernels_and_pdlp_load_before_the_solve(pytestconfig):
    with_scylla(knapsacks())
    result = run_python(SCRIPT, PYTHONPATH=str(pytestconfig.rootpath))
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_a_first_compile_says_so_in_one_line(capsys, monkeypatch):
    def compile_two():
        assert [kernel(lambda: 1)(), kernel(lambda: 2)()] == [1, 2]

    monkeypatch.setattr(KernelCache, "save_overload", lambda *arguments: None)
    monkeypatch.setattr(loading.extract, "warm_up", lambda: None)
    monkeypatch.setattr(loading, "warm_up", compile_two)
    loading._load_once.__wrapped__()
    output, errors = capsys.readouterr()
    assert output == "" and errors.startswith("scylla: compiling") and errors.count("\n") == 1
