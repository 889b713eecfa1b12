"""How `milp` and `find` keep a time limit on large generated models, and how much memory they take.

Each row comes from a fresh process. Memory is the growth of the resident set during the call, so this needs Linux.
"""

import argparse
import itertools
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from generated import FAMILIES
from harness import print_header, print_row

from scylla_scip import find, milp
from scylla_scip.scip.capi.build import Arrays, build_model


def by_milp(arrays):
    """Like `by_find`, it returns a function from a time limit to the objective and the time of the first solution."""
    given = {"bounds": (arrays.lower, arrays.upper), "constraints": (arrays.matrix, arrays.lhs, arrays.rhs)}

    def call(limit):
        return milp(arrays.costs, integrality=arrays.is_integer, options={"time_limit": limit}, **given).fun, "-"

    return call


def by_find(arrays):
    model, _ = build_model(arrays)

    def call(limit):
        result = find(model, time_limit=limit)
        return result.objective, f"{result.solutions[0].time:.2f}" if result.solutions else "none"

    return call


CALLS = {"milp": by_milp, "find": by_find}


def resident_megabytes(field):
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(field))
    return 1024 * int(line.split()[1]) / 1e6


def measure(name, family, nonzeros, seconds):
    milp([-1], integrality=1, bounds=(0, 1))  # This loads the kernels.
    problem = FAMILIES[family](nonzeros)
    matrix = problem.rows.to_scipy(problem.column_count)
    call = CALLS[name](
        Arrays(problem.cost, problem.lower, problem.upper, problem.is_integer, matrix, problem.lhs, problem.rhs)
    )
    Path("/proc/self/clear_refs").write_text("5")  # This resets the peak.
    before, started = resident_megabytes("VmRSS"), time.perf_counter()
    objective, first = call(seconds)
    return f"{time.perf_counter() - started:.1f}", first, objective, f"{resident_megabytes('VmHWM') - before:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=float, default=[1e6, 5e6], metavar="NONZEROS")
    parser.add_argument("--families", nargs="*", default=list(FAMILIES), choices=list(FAMILIES))
    parser.add_argument("--time-limit", type=float, default=10.0)
    arguments = parser.parse_args()
    print_header("Model", "Nonzeros", "Call", "Seconds", "First solution, s", "Best", "Peak memory, MB")
    for family, nonzeros, name in itertools.product(arguments.families, map(int, arguments.sizes), CALLS):
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            cells = pool.submit(measure, name, family, nonzeros, arguments.time_limit).result()
        print_row(family, f"{nonzeros:,}", name, *cells)


if __name__ == "__main__":
    main()
