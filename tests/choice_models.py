"""Small models whose decisions are one-of rows, in the ways that people write them."""

import itertools

import numpy as np
from pyscipopt import Model, quicksum

from scylla_scip.scip.extraction.extract import extract_original

ITEMS, PLACES = range(7), range(4)
PAIRS = list(itertools.combinations(ITEMS, 2))
_random = np.random.default_rng(0)
SIZES, COSTS = _random.integers(3, 20, 7).tolist(), _random.integers(1, 30, (7, 7)).tolist()


def timetable(model, x, is_capped=False):
    """Exams that share students conflict, and cost something in adjacent slots. A column holds the peak of seats."""
    peak, close = model.addVar(ub=30), 0
    for slot in PLACES:
        model.addCons(quicksum(SIZES[exam] * x[exam, slot] for exam in ITEMS) <= peak)
    for e, f in PAIRS[::2]:
        close += COSTS[e][f] * (is_close := model.addVar(vtype="B"))
        for slot in PLACES:
            model.addCons(x[e, slot] + x[f, slot] <= 1)
        for slot, (first, second) in itertools.product(PLACES[:-1], [(e, f), (f, e)]):
            model.addCons(x[first, slot] + x[second, slot + 1] <= 1 + is_close)
    if not is_capped:
        return close
    model.addCons(close <= 60)
    return quicksum(SIZES[exam] * slot * x[exam, slot] for exam, slot in x)


def colouring(model, x):
    used = [model.addVar(vtype="B") for _ in PLACES]
    for (e, f), colour in itertools.product(PAIRS[::2], PLACES):
        model.addCons(x[e, colour] + x[f, colour] <= 1)
    for item, colour in x:
        model.addCons(x[item, colour] <= used[colour])
    return quicksum(COSTS[0][colour] * used[colour] for colour in PLACES)


def bins(model, x):
    counts = [model.addVar(vtype="I") for _ in PLACES]
    for place in PLACES:
        model.addCons(quicksum(SIZES[item] * x[item, place] for item in ITEMS) <= 16 * counts[place])
    return 25 * quicksum(counts) + quicksum(COSTS[item][place] * x[item, place] for item, place in x)


def spread(model, x):
    """Equations define the loads, and their largest and smallest follow from those."""
    most, least = model.addVar(), model.addVar()
    for place in PLACES:
        load = model.addVar(lb=None)
        model.addCons(load == quicksum(COSTS[item][place] * x[item, place] for item in ITEMS))
        model.addCons(least <= load)
        model.addCons(load <= most)
    return 2 * most - least


def deviations(model, x):
    total = 0
    for place in PLACES:
        under, over = model.addVar(), model.addVar()
        model.addCons(quicksum(SIZES[item] * x[item, place] for item in ITEMS) + under - over == 10 + 5 * place)
        total += under + 3 * over
    return total


def rewards(model, x):
    """A product with a reward has only upper bounds."""
    total = 0
    for (e, f), place in itertools.product(PAIRS[::3], PLACES):
        both = model.addVar(ub=1)
        model.addCons(both <= x[e, place])
        model.addCons(both <= x[f, place])
        total -= COSTS[e][f] * both
    return total + quicksum(COSTS[item][place] * x[item, place] for item, place in x)


def transports(model, x):
    """Each item's place and the next one's have a cost, by a transport from the one to the other."""
    costs = []
    for item in ITEMS[:-1]:
        move = {pair: model.addVar(ub=1) for pair in itertools.product(PLACES, repeat=2)}
        costs += [(1 + (3 * here + 5 * there + item) % 7) * each for (here, there), each in move.items()]
        for place in PLACES:
            model.addCons(quicksum(move[place, other] for other in PLACES) == x[item, place])
            model.addCons(quicksum(move[other, place] for other in PLACES) == x[item + 1, place])
    for place in PLACES:
        model.addCons(quicksum(x[item, place] for item in ITEMS) <= len(ITEMS) // len(PLACES) + 1)
    return quicksum(costs)


def side_constraint(model, x):
    """Two binaries that follow from nothing switch a pair of rows."""
    one, other = model.addVar(vtype="B"), model.addVar(vtype="B")
    model.addCons(one + other >= 1)
    model.addCons(x[0, 0] + x[1, 1] >= 2 * one)
    model.addCons(x[2, 3] + x[3, 3] + x[4, 0] >= 2 * other)
    return timetable(model, x) + 3 * one + 2 * other


# Each formulation comes with its number of followers.
FORMULATIONS = {
    "timetable": (timetable, 12),
    "capped timetable": (lambda model, x: timetable(model, x, is_capped=True), 12),
    "colouring": (colouring, 4),
    "bins": (bins, 4),
    "spread": (spread, 6),
    "deviations": (deviations, 8),
    "rewards": (rewards, 28),
    "side constraint": (side_constraint, 12),
}


def formulate(name):
    """One of the table, or "transports", whose columns follow from the choices only after a reformulation."""
    model = Model()
    x = {key: model.addVar(vtype="B") for key in itertools.product(ITEMS, PLACES)}
    for item in ITEMS:
        model.addCons(quicksum(x[item, place] for place in PLACES) == 1)
    model.setObjective((transports if name == "transports" else FORMULATIONS[name][0])(model, x))
    return extract_original(model).problem
