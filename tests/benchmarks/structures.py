"""`find` on the textbook MIPs of routes, shops and projects, beside PyVRP or CP-SAT on their own models.

    pip install 'pyvrp>=0.14'
    python tests/benchmarks/structures.py P-n101-k4.vrp R201.txt yn1.txt j90_5_1.rcp --solu best.solu --disguised

The formats are TSPLIB's for capacitated routes, Solomon's, the OR-Library's for job shops, Brandimarte's for flexible
ones, and Patterson's (.rcp) for projects. Every limit is in process time, so other load on the machine matters little.
"""

import argparse
import math
import time
from pathlib import Path
from unittest import mock

from classic import read, routing_models
from harness import print_header, print_row

from scylla_scip import find
from scylla_scip.compare.models import read_solu


def by_find(model, seconds):
    with mock.patch("time.perf_counter", time.process_time):
        solutions = find(model, time_limit=seconds, threads=1).solutions
    return min((each.objective for each in solutions if each.time <= seconds), default=math.inf)


def cell(objective, best):
    gap = round((objective - best) / best, 6) + 0.0  # A rounding error must not print as -0.0%.
    return f"{objective:.6g} ({gap:.1%})" if objective < math.inf else "no solution"


def peers_cell(instance, seconds, best):
    try:
        return cell(instance.by_peer(seconds), best)
    except ModuleNotFoundError:
        return "not installed"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("instances", nargs="+", type=Path)
    parser.add_argument("--solu", type=Path, required=True, help="the best known objectives")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--disguised", action="store_true", help="also shuffle, rename, scale and turn round each MIP")
    arguments = parser.parse_args()
    known, seconds = read_solu(arguments.solu), arguments.time_limit
    if missing := [path.stem for path in arguments.instances if path.stem not in known]:
        parser.error(f"add {', '.join(missing)} to {arguments.solu}, in lines such as '=best= {missing[0]} 930'")
    print_header("Instance", "Best known", "`find`", *["Disguised"] * arguments.disguised, "Peer", "Its result")
    for path in arguments.instances:
        instance, best = read(path), known[path.stem]
        models = [instance.mip(), *([routing_models.disguised(instance.mip())] if arguments.disguised else [])]
        ours = [cell(by_find(model, seconds), best) for model in models]
        print_row(path.stem, f"{best:g}", *ours, instance.peer, peers_cell(instance, seconds, best))


if __name__ == "__main__":
    main()
