"""Re-planning: how soon an old plan, which the data no longer allow, gives a good new one.

    python tests/benchmarks/replanning.py --seconds 3

Each model is planned from nothing, changed a little, and planned again in a tenth of the time: from the old plan, and
for comparison from nothing. Times are CPU time.
"""

import argparse
import random
import re

from pyscipopt import Model, quicksum

import scylla_scip


def roster(demand, nurses=50, days=28):
    draw, model = random.Random(0), Model()
    dislikes = (0, 1, 2, 4, 8)
    shifts = [
        [[model.addVar(f"on_{n}_{d}_{s}", "B", obj=draw.choice(dislikes)) for s in range(3)] for d in range(days)]
        for n in range(nurses)
    ]
    for own in shifts:
        works = [quicksum(day) for day in own]
        model.addCons((quicksum(works) >= 16) <= 20)
        for d in range(days):
            model.addCons(works[d] <= 1)
            if d >= 1:
                model.addCons(own[d - 1][2] + own[d][0] + own[d][1] <= 1)
            if d >= 2:
                model.addCons(works[d - 1] <= works[d - 2] + works[d])
            if d >= 5:
                model.addCons(quicksum(works[d - 5 : d + 1]) <= 5)
    for d in range(days):
        for s, needed in enumerate((14, 11, 7) if d % 7 < 5 else (10, 8, 5)):
            model.addCons(quicksum(own[d][s] for own in shifts) >= int(demand * needed + draw.random()))
    return model


def lot_sizing(demand, items=40, periods=20):
    draw, model = random.Random(0), Model()
    loads = [[] for _ in range(periods)]
    for item in range(items):
        orders = [demand * draw.randint(20, 180) * (period > 1 or draw.random() < 0.6) for period in range(periods)]
        setup_cost, holding_cost, before = draw.randint(200, 1000), draw.randint(1, 5), 0
        for period, order in enumerate(orders):
            made = model.addVar(f"made_{item}_{period}")
            stock = model.addVar(f"stock_{item}_{period}", obj=holding_cost)
            setup = model.addVar(f"setup_{item}_{period}", "B", obj=setup_cost)
            model.addCons(before + made - stock == order)
            model.addCons(made <= sum(orders[period:]) * setup)
            loads[period].append(made + 30 * setup)
            before = stock
    for load in loads:
        model.addCons(quicksum(load) <= 122 * items)
    return model


def unit_commitment(demand, plants=40, hours=24):
    draw, model = random.Random(0), Model()
    sizes, outputs = [draw.randint(50, 400) for _ in range(plants)], [[] for _ in range(hours)]
    for plant, size in enumerate(sizes):
        price, start_cost, starts, was_on = draw.uniform(15, 40), draw.uniform(2, 12) * size, [], 0
        for hour in range(hours):
            on = model.addVar(f"on_{plant}_{hour}", "B", obj=4 * size)
            starts.append(model.addVar(f"start_{plant}_{hour}", "B", obj=start_cost))
            outputs[hour].append(power := model.addVar(f"power_{plant}_{hour}", obj=price))
            model.addCons(power <= size * on)
            model.addCons(power >= 0.4 * size * on)
            model.addCons(on - was_on <= starts[-1])
            model.addCons(quicksum(starts[-4:]) <= on)
            was_on = on
    for hour, output in enumerate(outputs):
        model.addCons(quicksum(output) == demand * sum(sizes) * (0.8 - 0.035 * abs(hour - 14)))
    return model


def assignment(demand, jobs=200, machines=15):
    draw, model = random.Random(0), Model()
    loads = [[] for _ in range(machines)]
    for job in range(jobs):
        hours = [draw.randint(5, 100) for _ in loads]
        runs = [model.addVar(f"run_{job}_{k}", "B", obj=120 - h + draw.randint(-9, 9)) for k, h in enumerate(hours)]
        model.addCons(quicksum(runs) == 1)
        for load, needed, run in zip(loads, hours, runs, strict=True):
            load.append(demand * needed * run)
    for load in loads:
        model.addCons(quicksum(load) <= 42 * jobs // machines)
    return model


FAMILIES = {build.__name__: build for build in (roster, lot_sizing, unit_commitment, assignment)}


def forbid_three(model, plan):
    chosen = [each for each in model.getVars() if each.vtype() == "BINARY" and plan[each.name] > 0.5]
    # One of the first lots may be the only way to meet an order.
    chosen = [each for each in chosen if not re.fullmatch(r"setup_\d+_[012]", each.name)]
    for variable in random.Random(1).sample(chosen, 3):
        model.addCons(variable <= 0)
    return model


def find(model, seconds, **keywords):
    model.setParam("timing/clocktype", 1)
    return scylla_scip.find(model, time_limit=seconds, **keywords)


def replan(build, change, old, seconds):
    def changed():
        return build(1.02) if change == "demand +2%" else forbid_three(build(1), old.values)

    def relative(objective):
        return "none" if objective is None else f"{objective / old.objective - 1:+.1%}"

    found, model = [], changed()
    integers = [each.name for each in model.getVars() if each.vtype() != "CONTINUOUS"]
    new, cold = find(model, seconds, start=old.values, on_solution=found.append), find(changed(), seconds)
    first = "none"
    if found:
        moved = sum(abs(found[0].values[name] - old.values[name]) > 0.5 for name in integers)
        first = f"{found[0].time:.2f} s, {moved / len(integers):.1%} changed"
    print(f"{build.__name__:16}{change:17}{first:24}{relative(new.objective):>9}{relative(cold.objective):>14}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", default=list(FAMILIES), help=f"of {', '.join(FAMILIES)}")
    parser.add_argument("--seconds", type=float, default=3, help="for the old plan")
    arguments = parser.parse_args()
    seconds = arguments.seconds
    print(f"{'model':16}{'change':17}{'first solution':24}{'cost':>9}{'with no start':>14}")
    for build in (FAMILIES[name] for name in arguments.families):
        old = find(build(1), seconds)
        for change in ("three forbidden", "demand +2%") if old.values else ():
            replan(build, change, old, seconds / 10)


if __name__ == "__main__":
    main()
