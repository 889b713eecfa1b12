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


def by_peer(instance, seconds):
    try:
        return instance.by_peer(seconds)
    except ModuleNotFoundError:
        return None


def cell(objective, best):
    if objective is None:
        return "not installed"
    return f"{objective:.6g} ({(objective - best) / best:z.1%})" if objective < math.inf else "no solution"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("instances", nargs="+", type=Path)
    parser.add_argument(
        "--solu", type=Path, required=True, help="the best known objectives; a better result replaces one"
    )
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--disguised", action="store_true", help="also shuffle, rename, scale and turn round each MIP")
    arguments = parser.parse_args()
    known, seconds = read_solu(arguments.solu), arguments.time_limit
    if missing := [path.stem for path in arguments.instances if path.stem not in known]:
        parser.error(f"add {', '.join(missing)} to {arguments.solu}, in lines such as '=best= {missing[0]} 930'")
    print_header("Instance", "Best", "`find`", *["Disguised"] * arguments.disguised, "Peer", "Its result")
    for path in arguments.instances:
        instance = read(path)
        models = [instance.mip(), *([routing_models.disguised(instance.mip())] if arguments.disguised else [])]
        ours, peers = [by_find(model, seconds) for model in models], by_peer(instance, seconds)
        best = min(known[path.stem], *ours, peers or math.inf)
        print_row(path.stem, f"{best:g}", *(cell(each, best) for each in ours), instance.peer, cell(peers, best))


if __name__ == "__main__":
    main()
