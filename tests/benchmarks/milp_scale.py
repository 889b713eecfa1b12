"""How `milp`, `find` and the plugin keep a time limit on large generated models, and what they need for it.

Each row comes from a fresh process. Memory is the growth of the resident set during the call, so this needs Linux.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from generated import FAMILIES
from harness import print_header, print_row
from scale import resident_bytes

from scylla_scip import ScyllaHeur, find, milp
from scylla_scip.api.arrays import check_arguments
from scylla_scip.api.standalone import Standalone
from scylla_scip.core.statistics import Statistics
from scylla_scip.plugin.loading import load_kernels
from scylla_scip.scip.capi.build import build_model


def by_milp(arguments, seconds):
    cost, integrality, bounds, constraints = arguments
    options = {"time_limit": seconds}
    return lambda: milp(cost, integrality=integrality, bounds=bounds, constraints=constraints, options=options).fun


def by_find(arguments, seconds):
    model, _ = build_model(check_arguments(*arguments))
    return lambda: find(model, time_limit=seconds).objective


def by_plugin(arguments, seconds):
    model, _ = build_model(check_arguments(*arguments))
    model.includeHeur(ScyllaHeur())
    model.setParam("limits/time", seconds)
    return lambda: model.optimize() or model.getPrimalbound()


ROUTES = {"milp": by_milp, "find": by_find, "plugin": by_plugin}


def measure(route, family, nonzeros, seconds):
    load_kernels()
    problem, found, searched = FAMILIES[family](nonzeros), [], []
    rows = (problem.rows.to_scipy(problem.column_count), problem.lhs, problem.rhs)
    call = ROUTES[route]((problem.cost, problem.is_integer, (problem.lower, problem.upper), rows), seconds)
    note, search = Statistics._note_solution, Standalone.search
    Statistics._note_solution = lambda *given: found.append(time.perf_counter()) or note(*given)
    Standalone.search = lambda run, task: search(run, task) or searched.append(run.statistics.seconds)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, started = resident_bytes("VmRSS"), time.perf_counter()
    objective = call()
    total, megabytes = time.perf_counter() - started, (resident_bytes("VmHWM") - before) / 1e6
    searching = [
        sum(each for name, each in phases.items() if name not in ("extraction", "trySol")) for phases in searched
    ]
    share = f"{searching[0] / total:.0%}" if searching else ""
    return (
        f"{total:.1f}",
        f"{found[0] - started:.2f}" if found else "",
        len(found),
        objective,
        share,
        f"{megabytes:.0f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=float, default=[1e6, 5e6], metavar="NONZEROS")
    parser.add_argument("--routes", nargs="*", default=list(ROUTES), choices=list(ROUTES))
    parser.add_argument("--time-limit", type=float, default=10.0)
    arguments = parser.parse_args()
    print_header("Model", "Nonzeros", "Call", "Seconds", "First solution, s", "Solutions", "Best", "Searching", "MB")
    for family in FAMILIES:
        for nonzeros in map(int, arguments.sizes):
            for route in arguments.routes:
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    cells = pool.submit(measure, route, family, nonzeros, arguments.time_limit).result()
                print_row(family, f"{nonzeros:,}", route, *cells)


if __name__ == "__main__":
    main()
