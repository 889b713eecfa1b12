"""How one round of `milp` grows with the model, in time and memory, beside what SCIP needs merely to hold the model.

Each figure comes from a fresh process. Memory is the growth of the resident set, so this needs Linux.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from generated import FAMILIES
from harness import print_header, print_row
from scale import resident_bytes, timed

from scylla_scip import milp
from scylla_scip.api.arrays import check_arguments
from scylla_scip.scip.capi.build import build_model
from scylla_scip.scip.plugin.loading import load_kernels


def one_round(*arguments):
    cost, integrality, bounds, constraints = arguments
    milp(cost, integrality=integrality, bounds=bounds, constraints=constraints, options={"max_rounds": 1})


def only_hold(*arguments):
    """SCIP's original and transformed problem, and no presolve."""
    model, _ = build_model(check_arguments(*arguments))
    model.setParams({"presolving/maxrounds": 0, "misc/usesymmetry": 0})
    model.presolve()


def measure(job, family, nonzeros):
    load_kernels()
    problem = FAMILIES[family](nonzeros)
    rows = (problem.rows.to_scipy(problem.column_count), problem.lhs, problem.rhs)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = resident_bytes("VmRSS")
    _, seconds = timed(lambda: job(problem.cost, problem.is_integer, (problem.lower, problem.upper), rows))
    return f"{seconds:.2f}", f"{(resident_bytes('VmHWM') - before) / 1e6:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=float, default=[1e5, 1e6], metavar="NONZEROS")
    sizes = parser.parse_args().sizes
    print_header("Model", "Nonzeros", "`milp`, s", "`milp`, MB", "SCIP's copies, s", "SCIP's copies, MB")
    for family in FAMILIES:
        for nonzeros in map(int, sizes):
            cells = []
            for job in (one_round, only_hold):
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    cells += pool.submit(measure, job, family, nonzeros).result()
            print_row(family, f"{nonzeros:,}", *cells)


if __name__ == "__main__":
    main()
