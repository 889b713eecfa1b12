import subprocess
import sys
from functools import cache

import numpy as np
import pytest

import scylla_scip
from tests.expressions import plants, queues, scips_optimum, searched_problem
from tests.searching import new_context, run_technique


@cache
def optimum(build, seed):
    return scips_optimum(build(seed))


@pytest.mark.parametrize(
    ("name", "build"),
    [("NLP dive", queues), ("linearisation", plants), ("linear region", queues), ("graph annealing", queues)],
)
def test_each_technique_comes_near_scips_optimum(name, build):
    with np.errstate(all="ignore"):
        found = run_technique(name, new_context(searched_problem(build(0))), attempts=10)
    assert optimum(build, 0) - 1e-4 < found < 1.05 * optimum(build, 0)


@pytest.mark.parametrize("build", [plants, queues])
def test_find_sees_every_row_and_reaches_the_optimum(build):
    result = scylla_scip.find(build(1), time_limit=60, target=optimum(build, 1) + 1e-3)
    assert result.objective == pytest.approx(optimum(build, 1), abs=1e-3) and result.statistics.unseen == []


def test_a_quadratic_model_loads_no_kernel_for_expressions():
    program = """if True:
        import sys, numba, pyscipopt, scylla_scip
        model = pyscipopt.Model()
        x, y = model.addVar(vtype="I", ub=5, obj=-1), model.addVar(ub=5, obj=-1)
        model.addCons(x * y + x * x <= 7)
        assert scylla_scip.find(model, time_limit=0.3).objective < 0
        modules = [each for name, each in sys.modules.items() if name.startswith("scylla") and ".expressions." in name]
        kernels = [each for module in modules for each in vars(module).values() if numba.extending.is_jitted(each)]
        print(len(kernels) > 20, any(each.signatures for each in kernels if ".expressions." in each.__module__))
    """
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert output.split()[-2:] == ["True", "False"]
