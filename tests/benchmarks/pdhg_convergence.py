"""The time to solve LP relaxations to PDLP's relative error of 1e-4: ours against PDLP's, set-up included.

Both run on one thread and are timed in processor seconds. A run that reaches the cap counts as the cap.
"""

import functools
import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import harness
from generated import set_cover
from ortools.pdlp import solve_log_pb2
from ortools.pdlp.python import pdlp

from scylla_scip.core.protocols import Objective
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.engines.lp.pdlp import parameters, quadratic_program


def halpern(problem, tolerance, cap):
    """Seconds, iterations, and whether the tolerance was reached."""
    start = time.process_time()
    lp_solver = HalpernSolver(problem)
    # A projection also demands the tolerance in the scaled space. PDLP does not, so stop at PDLP's test.
    while lp_solver.relative_error > tolerance and time.process_time() - start < cap:
        for _ in lp_solver.project(Objective(problem.cost), tolerance, 2**62):
            if lp_solver.relative_error <= tolerance or time.process_time() - start >= cap:
                break
    return time.process_time() - start, lp_solver.iterations, lp_solver.relative_error <= tolerance


def peer(problem, tolerance, cap):
    program, settings = quadratic_program(problem), parameters(tolerance, 2**31 - 1)
    settings.termination_criteria.time_sec_limit = cap
    start = time.process_time()
    log = pdlp.primal_dual_hybrid_gradient(program, settings).solve_log
    is_solved = log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
    return time.process_time() - start, log.iteration_count, is_solved


def run_both(model, arguments):
    halpern(set_cover(1000), 0.1, math.inf)  # Loads the kernels.
    problem = harness.load(model, arguments.cache)
    return [solver(problem, arguments.tolerance, arguments.cap) for solver in (halpern, peer)]


def main():
    parser = harness.argument_parser(__doc__)
    parser.add_argument("--tolerance", type=float, default=1e-4)
    parser.add_argument("--cap", type=float, default=5.0, help="seconds for each solver on each model")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    models = harness.chosen_models(arguments)
    harness.print_header("Model", "Ours, s", "Iterations", "PDLP, s", "Iterations", "Ratio")
    results = []
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
        for model, runs in zip(models, pool.map(functools.partial(run_both, arguments=arguments), models), strict=True):
            times = [elapsed if is_solved else arguments.cap for elapsed, _, is_solved in runs]
            solved = [is_solved for _, _, is_solved in runs]
            cells = [f"{'' if solved[k] else '> '}{times[k]:.2f} | {runs[k][1]:,}" for k in range(2)]
            harness.print_row(harness.name(model), *cells, f"{times[0] / times[1]:.2f}" if any(solved) else "")
            results.append((times[0] / times[1], solved))
    ours, theirs = (sum(solved[k] for _, solved in results) for k in range(2))
    print(f"\n- Solved within {arguments.cap:g} s, of {len(models)}: ours {ours}, PDLP {theirs}")
    for title, rule in (("All models", lambda _: True), ("Solved by either", any), ("Solved by both", all)):
        print(f"- {title}: {harness.summary([ratio for ratio, solved in results if rule(solved)])}")


if __name__ == "__main__":
    main()
