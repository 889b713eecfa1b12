"""Times extraction against SCIP's reading of the same file: python tests/benchmarks/extraction.py MODEL..."""

import argparse
import time
import tracemalloc
from pathlib import Path

from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, Heur, Model

from scylla_scip.scip.extract import extract, warm_up


class Measurer(Heur):
    def heurexec(self, heurtiming, nodeinfeasible):
        began = time.perf_counter()
        self.nonzeros = extract(self.model).problem.nonzero_count
        self.seconds = time.perf_counter() - began
        tracemalloc.start()
        extract(self.model)
        self.peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        self.model.interruptSolve()
        return {"result": SCIP_RESULT.DIDNOTFIND}


def measure(path):
    model, measurer = Model(), Measurer()
    model.hideOutput()
    began = time.perf_counter()
    model.readProblem(str(path))
    reading = time.perf_counter() - began
    model.includeHeur(measurer, "measurer", "", "m", timingmask=SCIP_HEURTIMING.BEFOREPRESOL)
    model.optimize()
    model.freeProb()
    print(
        f"{path.name:32}{measurer.nonzeros:12,}{reading:10.3f}{measurer.seconds:10.3f}"
        f"{measurer.seconds / reading:8.2f}{measurer.peak_bytes / measurer.nonzeros:15.0f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path)
    paths = parser.parse_args().models
    warm_up()
    print(f"{'model':32}{'nonzeros':>12}{'read s':>10}{'extract s':>10}{'ratio':>8}{'bytes/nonzero':>15}")
    for path in paths:
        measure(path)
