"""`find` on other formulations of the classic instances, each shuffled, renamed, scaled and turned round.

    python tests/benchmarks/formulations.py E-n51-k5.vrp ta01js.txt mk05.txt j90_5_1.rcp --solu best.solu

Each model gets side constraints that belong to no structure: random rows that forbid three of its binaries together.
They can only raise the optimum, so the gaps to the best known value are upper limits.
"""

import argparse
from pathlib import Path
from statistics import mean

import numpy as np
from classic import read, routing_models
from harness import print_header, print_row
from pyscipopt import quicksum
from structures import by_find, cell

from scylla_scip.compare.models import read_solu

SIDE_ROWS = 10


def with_side_rows(model):
    binaries = [each for each in model.getVars() if each.vtype() != "CONTINUOUS" and each.getUbOriginal() == 1]
    for places in np.random.default_rng(0).integers(len(binaries), size=(min(SIDE_ROWS, len(binaries) // 50), 3)):
        model.addCons(quicksum(binaries[each] for each in places) <= 2)
    return model


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("instances", nargs="+", type=Path)
    parser.add_argument("--solu", type=Path, required=True, help="the best known objectives")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--only", default="", help="the formulations with this in their names")
    arguments = parser.parse_args()
    known, gaps = read_solu(arguments.solu), []
    print_header("Instance", "Formulation", "`find`")
    for path in arguments.instances:
        for name, build in read(path).other_mips().items():
            if arguments.only in name:
                objective = by_find(routing_models.disguised(with_side_rows(build())), arguments.time_limit)
                gaps.append(min(objective / known[path.stem] - 1, 1))
                print_row(path.stem, name, cell(objective, known[path.stem]))
    print_row("Mean", "", f"{mean(gaps):z.1%}")


if __name__ == "__main__":
    main()
