"""Solve one model with and without Scylla, and print the two runs side by side.

The model chooses which warehouses to open, and one of them for each shop. Its root LP is slow.
"""

import argparse

import numpy as np
from pyscipopt import Model, quicksum

from scylla_scip import ScyllaHeur


def warehouse_model(warehouse_count, shop_count, seed=1):
    random = np.random.default_rng(seed)
    distance = np.linalg.norm(random.random((shop_count, 1, 2)) - random.random((warehouse_count, 2)), axis=2)
    demand = random.integers(5, 36, shop_count)
    capacity = np.ceil(random.uniform(2, 6, warehouse_count) * demand.sum() / warehouse_count)
    rent = np.round(random.uniform(100, 110, warehouse_count) * np.sqrt(capacity))
    delivery = np.round(20 * distance * demand[:, None])

    model = Model("warehouses")
    is_open = [model.addVar(vtype="B", obj=cost) for cost in rent]
    serves = [[model.addVar(vtype="B", obj=cost) for cost in costs] for costs in delivery]
    for choices in serves:
        model.addCons(quicksum(choices) == 1)
        for choice, warehouse in zip(choices, is_open, strict=True):
            model.addCons(choice <= warehouse)
    for index, warehouse in enumerate(is_open):
        load = quicksum(amount * choices[index] for amount, choices in zip(demand, serves, strict=True))
        model.addCons(load <= capacity[index] * warehouse)
    return model


def solve(model, seconds):
    """The time and cost of each solution that SCIP holds at the end."""
    model.hideOutput()
    model.setParam("limits/time", seconds)
    model.setParam("limits/maxsol", 10_000)  # Keep the early ones too.
    model.optimize()
    return [(model.getSolTime(solution), model.getSolObjVal(solution)) for solution in model.getSols()]


def best_cost(solutions, seconds):
    costs = [cost for time, cost in solutions if time <= seconds]
    return f"{min(costs):,.0f}" if costs else "none"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--warehouses", type=int, default=80)
    parser.add_argument("--shops", type=int, default=600)
    parser.add_argument("--seconds", type=float, default=8, help="for each of the two runs")
    arguments = parser.parse_args()
    seconds = arguments.seconds

    model = warehouse_model(arguments.warehouses, arguments.shops)
    print(f"Warehouse location: {model.getNVars():,} variables, {model.getNConss():,} constraints")
    print(f"SCIP alone, for {seconds:g} s ...", flush=True)
    alone = solve(model, seconds)

    print(f"SCIP with Scylla, for {seconds:g} s ...", flush=True)
    model = warehouse_model(arguments.warehouses, arguments.shops)
    model.includeHeur(ScyllaHeur())  # The one line.
    with_scylla = solve(model, seconds)

    print(f"\n{'lowest cost':<14}{'SCIP':>12}{'SCIP + Scylla':>16}")
    moments = {f"after {seconds / part:.2g} s": seconds / part for part in (16, 8, 4, 2)} | {"at the end": np.inf}
    for label, moment in moments.items():
        print(f"{label:<14}{best_cost(alone, moment):>12}{best_cost(with_scylla, moment):>16}")


if __name__ == "__main__":
    main()
