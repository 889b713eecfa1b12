"""Whether LLVM turns the dense loops of a PDHG step into vector code on this processor. Exits with 1 if not."""

import re

import numba

from scylla_scip.core.kernel import _FLAGS
from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Objective
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.engines.lp.sweep import _do_tasks

# The primal step for a linear objective and for any other, the dual step, and the measures of columns and of rows.
DENSE_LOOPS = 5


def main():
    problem = Problem.build([1, 2], [[1, 1]], 1, 2, 0, 1, True)
    sum(HalpernSolver(problem).project(Objective(problem.cost), 0.01, 1000))
    signature = _do_tasks.signatures[0]
    # Code from the cache cannot be inspected.
    code = numba.njit(signature, **_FLAGS)(_do_tasks.py_func).inspect_llvm(signature)
    loops = len(re.findall(r"^vector\.body", code, re.MULTILINE))
    lanes = max(map(int, re.findall(r"<(\d+) x double>", code)))
    print(f"{loops} vector loops for {DENSE_LOOPS} dense ones, on up to {lanes} doubles at once")
    raise SystemExit(loops < DENSE_LOOPS)


if __name__ == "__main__":
    main()
