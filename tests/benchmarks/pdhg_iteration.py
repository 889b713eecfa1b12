"""The time of a PDHG iteration against PDLP's and SciPy's bare products, on more threads, and as memory bandwidth.

Our time is that of whole projections, with their checks and restarts. PDLP's leaves out its set-up. Each figure is the
best of a few alternating repeats.
"""

import math
import time

import harness
import numpy as np
from ortools.pdlp.python import pdlp

from scylla_scip.core.protocols import Objective
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.engines.lp.pdlp import parameters, quadratic_program

DENSE = 10  # Nonzeros in the mean row and column, from which SciPy's products are the target.
LARGE = 1_000_000  # Nonzeros, from which threads should pay.


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def iteration_seconds(lp_solver, problem, steps):
    before = lp_solver.iterations
    elapsed = seconds(lambda: sum(lp_solver.project(Objective(problem.cost), 0.0, steps * lp_solver.iteration_work)))
    return elapsed / (lp_solver.iterations - before)


def pdlp_seconds(problem, steps):
    """By PDLP's own clock, from its first iteration to its last."""
    settings = parameters(0.0, steps)
    settings.record_iteration_stats = True
    log = pdlp.primal_dual_hybrid_gradient(quadratic_program(problem), settings).solve_log
    elapsed = log.solution_stats.cumulative_time_sec - log.iteration_stats[0].cumulative_time_sec
    return elapsed / max(1, log.iteration_count)


def product_seconds(problem):
    """With A' as a view of A and as a copy by rows, whichever is faster."""
    matrix, transposed = problem.rows.to_scipy(problem.column_count), problem.columns.to_scipy(problem.row_count)
    point, multipliers = np.ones(problem.column_count), np.ones(problem.row_count)
    return min(seconds(lambda t=t: (matrix @ point, t @ multipliers)) for t in (matrix.T, transposed) * 2)


def memory_bandwidth():
    """Bytes read and written in a second by one thread, in place on arrays far larger than the caches."""
    first, second = np.ones(40_000_000), np.ones(40_000_000)
    return 3 * first.nbytes / min(seconds(lambda: np.add(first, second, out=first)) for _ in range(4))


def iteration_bytes(lp_solver):
    """The least that an iteration moves: each array that it uses once, but for stretches that are never read."""
    columns, rows, _, _, sources, _ = lp_solver._sweeper._data
    total = 0
    # The bytes of the step size, bounds and cost of a column, and of the step size and sides of a row.
    for matrix, sizes in ((columns, [4, 8, 8, 8]), (rows, [4, 8, 8, 0])):
        blocks = len(matrix.is_all_ones)
        is_read, sources = sources[:blocks] == matrix.block_line[:-1, None], sources[blocks:]
        entries = np.diff(matrix.bundle_start[matrix.block_bundle])
        total += matrix.indices.nbytes + matrix.bundle_start.nbytes
        total += int(entries[~matrix.is_all_ones].sum()) * (8 if len(matrix.doubles) else 4)
        # The iterate is read, written, and read again by the other product; the anchor is read.
        total += int((np.diff(matrix.block_line) * (32 + is_read @ sizes)).sum())
    return total


def measure(problem, threads, repeats):
    """Seconds for an iteration: ours, ours on `threads`, PDLP's, SciPy's. Then the bytes that ours moves."""
    steps = min(max(200_000_000 // problem.size, 64), 2000)
    one, several = HalpernSolver(problem), HalpernSolver(problem, threads)
    for lp_solver in (one, several):
        iteration_seconds(lp_solver, problem, 2)
    ours = threaded = products = math.inf
    for _ in range(repeats):
        ours = min(ours, iteration_seconds(one, problem, steps))
        threaded = min(threaded, iteration_seconds(several, problem, steps))
        products = min(products, product_seconds(problem))
    # PDLP checks every 64 iterations, so fewer would overstate the share of its checks.
    peer = min(pdlp_seconds(problem, max(steps // 4, 64)) for _ in range(1 if problem.size > 4 * LARGE else repeats))
    return ours, threaded, peer, products, iteration_bytes(one)


def main():
    parser = harness.argument_parser(__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    models = harness.chosen_models(arguments)
    bandwidth = memory_bandwidth()
    threads = f"Speed-up on {arguments.threads} threads"
    harness.print_header("Model", "Nonzeros", "Iteration, ms", "Over PDLP", "Over SciPy", threads, "Of bandwidth")
    to_pdlp, to_scipy, large, small = [], [], [], []
    for model in models:
        problem = harness.load(model, arguments.cache)
        ours, threaded, peer, products, traffic = measure(problem, arguments.threads, arguments.repeats)
        is_dense = problem.nonzero_count >= DENSE * max(problem.row_count, problem.column_count)
        to_pdlp.append(ours / peer)
        to_scipy += [ours / products] if is_dense else []
        (large if problem.nonzero_count >= 0.99 * LARGE else small).append(ours / threaded)
        harness.print_row(
            harness.name(model),
            f"{problem.nonzero_count:,}",
            f"{1000 * ours:.3f}",
            f"{ours / peer:.2f}",
            f"{ours / products:.2f}" + (" *" if is_dense else ""),
            f"{ours / threaded:.2f}",
            f"{traffic / ours / bandwidth:.0%}",
        )
    print(f"\n- Over PDLP: {harness.summary(to_pdlp)}")
    print(f"- Over SciPy, with {DENSE} or more nonzeros in the mean row and column (*): {harness.summary(to_scipy)}")
    print(f"- {threads}, from a million nonzeros: {harness.summary(large)}")
    print(f"- {threads}, below: {harness.summary(small)}")
    print(f"- One thread's memory bandwidth: {bandwidth / 1e9:.1f} GB/s. A model that fits the caches can exceed it.")


if __name__ == "__main__":
    main()
