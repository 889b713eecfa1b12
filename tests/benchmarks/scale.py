"""How set-up, a round and memory grow with the model. Give it .mps files, such as those that generated.py writes.

Each model gets a fresh process, and is measured inside SCIP's first call. Peak memory is the growth of the resident set
over extraction and the default search, so this needs Linux.
"""

import argparse
import itertools
import multiprocessing
import time
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from harness import Recorder, name, print_header, print_row
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, Heur, Model

from scylla_scip.core.options import Options
from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.protocols import Services
from scylla_scip.core.statistics import Statistics
from scylla_scip.engines.lp.relaxation import Relaxation
from scylla_scip.engines.lp.scaling import scale_factors
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.meter import Meter
from scylla_scip.heuristics.pump.pump import pump
from scylla_scip.heuristics.store import SolutionStore
from scylla_scip.heuristics.tools import Tools
from scylla_scip.plugin.loading import load_kernels
from scylla_scip.scip.extraction.extract import extract
from scylla_scip.scip.subsolvers.sub_mip_solver import ScipSubMipSolver
from scylla_scip.search.solver import Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import Job


def timed(function):
    start = time.perf_counter()
    result = function()
    return result, time.perf_counter() - start


def resident_bytes(field):
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(field))
    return 1024 * int(line.split()[1])


def longest_step(problem, passes):
    """Run the default search. Sub-MIPs are left out of the result, since they watch the limits themselves."""
    recorder = Recorder(passes * problem.size)
    looks = recorder.steps
    services = Services(sub_mip_solver=ScipSubMipSolver(lambda: bool(looks.append(time.perf_counter()))))
    Solver(Job(problem, Options()), services, Statistics(), StopSignal()).run(recorder)
    return max(later - earlier for earlier, later in itertools.pairwise(looks))


def round_seconds(problem):
    """The default pump's first round, without the LP solver's set-up."""
    statistics = Statistics()
    tools = Tools(problem, Options(), Services(), Meter(statistics), [0])
    deque(tools.halpern._relaxation.prepare(), maxlen=0)
    steps = pump(Context(tools, Incumbents(PresolveMap(problem), SolutionStore(problem))))
    return timed(lambda: any(statistics.rounds for _ in steps))[1]


class Measurer(Heur):
    def __init__(self, passes):
        self.passes = passes
        self.figures = {}

    def heurexec(self, heurtiming, nodeinfeasible):
        figures = self.figures
        Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
        before = resident_bytes("VmRSS")
        problem, figures["extraction"] = timed(lambda: extract(self.model).problem)
        figures["nonzeros"] = problem.nonzero_count
        figures["step"] = longest_step(problem, self.passes)
        figures["memory"] = (resident_bytes("VmHWM") - before) / 1e6
        figures["scaling"] = timed(lambda: deque(scale_factors(problem), maxlen=0))[1]
        figures["set-up"] = figures["extraction"] + timed(lambda: deque(Relaxation(problem).prepare(), maxlen=0))[1]
        figures["round"] = round_seconds(problem)
        self.model.interruptSolve()
        return {"result": SCIP_RESULT.DIDNOTFIND}


def measure(path, passes):
    load_kernels()
    model, measurer = Model(), Measurer(passes)
    model.hideOutput()
    _, reading = timed(lambda: model.readProblem(str(path)))
    model.includeHeur(measurer, "measurer", "", "m", priority=10**6, timingmask=SCIP_HEURTIMING.BEFOREPRESOL)
    model.optimize()
    model.to_ptr(give_ownership=True)  # Freeing it would only take time.
    return measurer.figures | {"reading": reading}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--passes", type=int, default=2000, help="the search's work, in passes over the problem")
    arguments = parser.parse_args()
    seconds = ("set-up", "round", "step")
    print_header(
        *("Model", "Nonzeros", "Reading, s", "Extraction and scaling, over reading"),
        *("Set-up, s", "Round, s", "Longest step, s", "Peak memory, MB"),
    )
    for path in arguments.models:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            figures = pool.submit(measure, path, arguments.passes).result()
        share = (figures["extraction"] + figures["scaling"]) / figures["reading"]
        numbers = (figures["reading"], share, *(figures[key] for key in seconds), figures["memory"])
        print_row(name(path), f"{figures['nonzeros']:,}", *(f"{number:.3g}" for number in numbers))


if __name__ == "__main__":
    main()
