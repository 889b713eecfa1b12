"""Generated models of energy systems."""

import numpy as np
from pyscipopt import Model, quicksum


def commitment(seed, units=8, hours=12, sheds=True, has_ramps=False):
    """Unit commitment. A variable's name ends with its hour."""
    random, model = np.random.default_rng(seed), Model()
    model.hideOutput()
    sizes, outputs = random.integers(40, 200, units), []
    for unit, size in enumerate(sizes.tolist()):
        on = [model.addVar(f"on_{unit}_{hour}", "B", obj=4 * size) for hour in range(hours)]
        price = random.uniform(20, 40)
        outputs.append(output := [model.addVar(f"output_{unit}_{hour}", obj=price) for hour in range(hours)])
        for hour in range(hours):
            model.addCons(output[hour] <= size * on[hour])
            model.addCons(output[hour] >= 0.4 * size * on[hour])
            if hour >= 2:  # A unit that starts runs for two hours.
                model.addCons(on[hour] >= on[hour - 1] - on[hour - 2])
            if has_ramps and hour:
                model.addCons(output[hour] - output[hour - 1] <= 0.45 * size)
    for hour, load in enumerate(sizes.sum() * random.uniform(0.3, 0.8, hours)):
        shed = model.addVar(f"shed_{hour}", obj=1000, ub=None if sheds else 0)
        model.addCons(quicksum(unit[hour] for unit in outputs) + shed == load)
    return model


def expansion(seed, weeks=3, hours=60):
    """Plants are built once, and run in separate weeks that share a cap on emissions. A store ties the hours."""
    random, model = np.random.default_rng(seed), Model()
    model.hideOutput()
    total = weeks * hours
    plants, wind = model.addVar("plants", "I", obj=20 * total), model.addVar("wind", obj=9 * total)
    burnt = []
    for week in range(weeks):
        levels = [model.addVar(f"level_{week}_{hour}", ub=8) for hour in range(hours)]
        for hour in range(hours):
            running = model.addVar(f"running_{week}_{hour}", "I", obj=12)
            gas, blown, shed = (model.addVar(f"{name}_{week}_{hour}", obj=cost) for name, cost in _SUPPLY)
            model.addCons(running <= plants)
            model.addCons(gas <= 3 * running)
            model.addCons(blown <= random.uniform(0.1, 0.8) * wind)
            stored = levels[hour] - (0.98 * levels[hour - 1] if hour else 0)
            model.addCons(gas + blown + shed - stored == random.uniform(30, 60))
            burnt.append(gas)
    model.addCons(quicksum(burnt) <= 20 * total)
    return model


_SUPPLY = (("gas", 5), ("blown", 0), ("shed", 500))
