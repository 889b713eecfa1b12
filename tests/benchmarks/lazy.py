"""Models with lazy constraints: SCIP alone, SCIP with Scylla, and `find`, each with the same unchanged handler.

python tests/benchmarks/lazy.py --time-limit 10 --seeds 3
"""

import argparse
import sys
from pathlib import Path

from pyscipopt import SCIP_EVENTTYPE

from scylla_scip import ScyllaHeur, find

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests import lazy_models

SIZES = {"tour": 120, "routes": 50, "connected_region": 20, "network": 150, "ranking": 40}


def by_scip(model, seconds, has_scylla):
    """The objective, and the seconds to the first solution and to a proof. Each is None if there is none."""
    times = []
    model.hideOutput()
    model.setParam("limits/time", seconds)
    model.attachEventHandlerCallback(lambda *_: times.append(model.getSolvingTime()), [SCIP_EVENTTYPE.BESTSOLFOUND])
    if has_scylla:
        model.includeHeur(ScyllaHeur())
    model.optimize()
    proof = model.getSolvingTime() if model.getStatus() == "optimal" else None
    return model.getObjVal() if model.getNSols() else None, min(times, default=None), proof


def by_find(model, seconds):
    result = find(model, time_limit=seconds)
    return result.objective, min((each.time for each in result.solutions), default=None), None


def cell(objective, first, proof):
    if objective is None:
        return "no solution"
    return f"{objective:,.0f} (first at {first:.1f} s{'' if proof is None else f', proven at {proof:.1f} s'})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(SIZES), help=f"of {', '.join(SIZES)}")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=1, help="how many models of each family")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seconds = arguments.time_limit
    find(lazy_models.tour(12), time_limit=1)  # Loads the kernels.
    print("| Model | SCIP | SCIP with Scylla | `find` |\n|---|---|---|---|")
    for family in arguments.families:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            models = [getattr(lazy_models, family)(SIZES[family], seed) for _ in range(3)]
            results = by_scip(models[0], seconds, False), by_scip(models[1], seconds, True), by_find(models[2], seconds)
            for model in models:  # While its handler is whole: the collector would clear that first.
                model.freeProb()
            cells = " | ".join(cell(*each) for each in results)
            print(f"| `{family}({SIZES[family]}, {seed})` | {cells} |", flush=True)


if __name__ == "__main__":
    main()
