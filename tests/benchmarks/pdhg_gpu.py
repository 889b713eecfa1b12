"""PDHG's iterations a second on a GPU and on one core, and how far apart their iterates end.

Each makes the same number of iterations from the same start. The times include the restarts, their measures, and the
copies to the device and back. They leave out the set-up, which is the same for both.
"""

import time
from collections import deque

import harness
import numpy as np

from scylla_scip.core.protocols import Objective
from scylla_scip.engines.lp import gpu
from scylla_scip.engines.lp.halpern import HalpernSolver


def run(problem, iterations, **device):
    """The iterations a second, and the last primal and dual iterates."""
    lp_solver, objective = HalpernSolver(problem, **device), Objective(problem.cost)
    lp_solver.iteration_work = HalpernSolver(problem, uses_gpu=True).iteration_work  # So both stop at the same step.
    deque(lp_solver.project(objective, 0.0, 0), maxlen=0)
    start, before = time.perf_counter(), lp_solver.iterations
    deque(lp_solver.project(objective, 0.0, iterations * lp_solver.iteration_work), maxlen=0)
    return (lp_solver.iterations - before) / (time.perf_counter() - start), lp_solver.primal(), lp_solver.dual()


def main():
    parser = harness.argument_parser(__doc__)
    parser.add_argument("--iterations", type=int, default=1000)
    parser.add_argument("--threads", type=int, default=1, help="the processor's")
    arguments = parser.parse_args()
    if not gpu.is_present():
        print("CuPy is not installed, or sees no GPU.")
        return
    harness.print_header("Model", "Nonzeros", "Processor", "GPU", "Ratio", "Greatest difference")
    for model in harness.chosen_models(arguments):
        problem = harness.load(model, arguments.cache)
        slow, *expected = run(problem, arguments.iterations, threads=arguments.threads, uses_gpu=False)
        fast, *iterates = run(problem, arguments.iterations, uses_gpu=True)
        difference = max(np.max(np.abs(a - b) / (1 + np.abs(b))) for a, b in zip(iterates, expected, strict=True))
        cells = f"{slow:,.0f}", f"{fast:,.0f}", f"{fast / slow:.0f}", f"{difference:.0e}"
        harness.print_row(harness.name(model), f"{problem.nonzero_count:,}", *cells)


if __name__ == "__main__":
    main()
