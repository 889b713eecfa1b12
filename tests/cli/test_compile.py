"""`scylla-scip compile`. It shares the suite's cache, so it compiles only what other tests would."""

import subprocess

from scylla_scip.cli import compile_job
from scylla_scip.cli.main import main
from scylla_scip.client import loading
from scylla_scip.core import kernel_cache
from scylla_scip.core.kernel import kernel
from tests.scip.plugin_models import run_python

SCRIPT = """
    import gc, importlib, pkgutil
    import numba
    import scylla_scip
    from scylla_scip.cli.main import main
    from scylla_scip.core.kernel_cache import KernelCache

    assert main(["compile"]) == 0
    for module in pkgutil.walk_packages(scylla_scip.__path__, "scylla_scip."):
        if not module.name.endswith("__main__") and "cluster" not in module.name.split("."):
            importlib.import_module(module.name)
    dispatchers = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
    kernels = [each for each in dispatchers if isinstance(each._cache, KernelCache)]
    assert len(kernels) > 50
    for each in kernels:
        if not each.signatures or not all(each._cache.load_overload(one, each.targetctx) for one in each.signatures):
            print("not in the cache:", each.py_func.__module__, each.__name__)
"""


def test_it_leaves_every_kernel_of_the_package_in_the_cache():
    result = run_python(SCRIPT)
    assert (result.returncode, result.stdout) == (0, "Every kernel is compiled for this processor.\n"), result.stderr


def test_portable_compiles_again_for_a_generic_processor(monkeypatch):
    def run_a_check(command, **keywords):
        assert command[-2:] == ["scylla_scip", "compile"]
        return popen([command[0], "-c", "import os; exit(7 * (os.environ['NUMBA_CPU_NAME'] == 'generic'))"], **keywords)

    popen = subprocess.Popen
    monkeypatch.setattr(compile_job.loading, "compile_all", lambda: None)
    monkeypatch.setattr(subprocess, "Popen", run_a_check)
    assert (main(["compile"]), main(["compile", "--portable"])) == (0, 7)


def test_with_nowhere_to_write_it_fails(monkeypatch, capsys):
    monkeypatch.setattr(kernel_cache, "_is_writable", lambda folder: False)
    monkeypatch.setattr(loading.extract, "warm_up", kernel(lambda: 1))
    assert main(["compile"]) == 2 and "NUMBA_CACHE_DIR" in capsys.readouterr().err
