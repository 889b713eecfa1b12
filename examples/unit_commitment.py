"""Schedule power plants whose fuel cost is quadratic in their output.

The objective is set with PySCIPOpt's `set_nonlinear_objective`. Scylla recognises it, and optimises the true cost.
"""

import argparse

import numpy as np
from pyscipopt import Model, quicksum
from pyscipopt.recipes.nonlinear import set_nonlinear_objective

from scylla_scip import ScyllaHeur

RESERVE = 1.1  # The running plants must be able to deliver this multiple of the demand.


def add_plant(model, capacity, hours, random):
    """One plant's state and output in each hour, and its cost. It is off before the first hour."""
    least, ramp = capacity * random.uniform(0.25, 0.4), capacity * random.uniform(0.4, 0.6)
    least_hours = random.integers(2, 7)
    is_on = [model.addVar(vtype="B") for _ in range(hours)]
    starts = [model.addVar(vtype="B") for _ in range(hours)]
    output = [model.addVar(ub=capacity) for _ in range(hours)]
    for hour in range(hours):
        model.addCons(output[hour] >= least * is_on[hour])
        model.addCons(output[hour] <= capacity * is_on[hour])
        model.addCons(starts[hour] >= is_on[hour] - (is_on[hour - 1] if hour else 0))
        # Once started it runs for some hours, and once stopped it rests as long.
        recent_starts = quicksum(starts[max(0, hour - least_hours + 1) : hour + 1])
        model.addCons(recent_starts <= is_on[hour])
        if hour >= least_hours:
            model.addCons(recent_starts <= 1 - is_on[hour - least_hours])
        if hour:
            model.addCons(-ramp <= (output[hour] - output[hour - 1] <= ramp))

    idle, start, fuel = capacity * random.uniform(2, 6), capacity * random.uniform(5, 20), random.uniform(15, 30)
    curvature = random.uniform(3, 10) / capacity
    burnt = quicksum(fuel * power + curvature * power * power for power in output)
    return is_on, output, idle * quicksum(is_on) + start * quicksum(starts) + burnt


def unit_commitment_model(plant_count, hours, seed=1):
    random = np.random.default_rng(seed)
    capacities = random.integers(50, 500, plant_count).tolist()
    daily_cycle = 0.6 - 0.2 * np.cos(2 * np.pi * (np.arange(hours) - 3) / 24)
    demand = sum(capacities) * daily_cycle * random.uniform(0.97, 1.03, hours)

    model = Model("unit_commitment")
    is_on, output, costs = zip(*(add_plant(model, capacity, hours, random) for capacity in capacities), strict=True)
    for hour in range(hours):
        model.addCons(quicksum(plant[hour] for plant in output) == demand[hour])
        available = quicksum(capacity * plant[hour] for capacity, plant in zip(capacities, is_on, strict=True))
        model.addCons(available >= RESERVE * demand[hour])
    set_nonlinear_objective(model, quicksum(costs))
    return model


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=100)
    parser.add_argument("--hours", type=int, default=48)
    parser.add_argument("--seconds", type=float, default=10)
    arguments = parser.parse_args()

    model = unit_commitment_model(arguments.plants, arguments.hours)
    model.hideOutput()
    heur = ScyllaHeur()
    model.includeHeur(heur)
    model.setParam("limits/time", arguments.seconds)
    model.optimize()

    print(heur.statistics)
    print(f"Cost of the best schedule: {model.getObjVal():,.0f}" if model.getNSols() else "No schedule was found.")


if __name__ == "__main__":
    main()
