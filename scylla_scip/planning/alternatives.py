"""Further solutions that differ in substance: each is the best that keeps a Hamming distance from all before it."""

import math
from typing import Any

import numpy as np
from pyscipopt import quicksum

from scylla_scip.core.problem import Floats
from scylla_scip.planning.variants import Plan, Searcher, Variant
from scylla_scip.scip.extraction.sources import objective_sign, with_infinities
from scylla_scip.scip.model.points import PointReader

# The distances to try, as shares of the integer variables that the best solution uses. The next is taken only if
# it loses no more than this share of the objective.
_DISTANCES, _AFFORDABLE_LOSS = (0.2, 0.5, 1.0), 0.01
_LEAST_DISTANCE = 2
_MOST_KEPT_PLANS, _MOST_KEPT_VALUES = 200, 10_000_000
_LEAST_REACH = 100  # A general integer stays within so much, or ten times its size, of the best plan's: that is big M.


class History:
    """Earlier incumbents. Those far from the best are good starts, which no repair of the best would reach soon."""

    def __init__(self) -> None:
        self.plans: list[Plan] = []

    def add(self, plan: Plan) -> None:
        self.plans.append(plan)
        if len(self.plans) > max(min(_MOST_KEPT_PLANS, _MOST_KEPT_VALUES // max(len(plan.point), 1)), 2):
            del self.plans[-2::-2]


def find_alternatives(model: Any, reader: PointReader, history: History, count: int, searcher: Searcher) -> list[Plan]:
    """The best solution, which is the history's last, and up to `count` others, the best first."""
    best, sign = history.plans[-1], objective_sign(model)
    integers, plans = _Integers(model, reader, best.point), [best]

    def cost(plan: Plan) -> float:
        return sign * plan.objective

    def is_affordable(plan: Plan | None) -> bool:
        return plan is not None and cost(plan) - cost(best) <= _AFFORDABLE_LOSS * abs(best.objective)

    def best_at(distance: int, searches_left: int) -> Plan | None:
        far = [each for each in history.plans if all(integers.distance(each, plan) >= distance for plan in plans)]
        if searcher.seconds_left > 0 and (variant := Variant.of(model)):
            for plan in plans:
                integers.keep_away(variant, plan.point, distance)
            start = min(far, key=cost, default=best).point
            point = searcher.search(variant, start, searcher.seconds_left / searches_left)
            if point is not None and (new := searcher.submit(point[: len(start)])):
                history.plans.append(new)
                far.append(new)
        return min(far, key=cost, default=None)

    distances = integers.distances()
    least = min(distances, default=0)
    while distances and len(plans) <= count:
        searches_left = count - len(plans) + len(distances)
        if (plan := best_at(distances[0], searches_left)) is None:
            if distances[0] == least:
                break
            distances = [least]
            continue
        while len(distances) > 1:
            searches_left -= 1
            may_give_way = is_affordable(plan) and cost(plan) >= cost(best)  # A new best solution must stay.
            farther = best_at(distances[1], searches_left) if may_give_way else None
            if farther is not None and is_affordable(farther):
                plan, distances = farther, distances[1:]
            else:
                distances = distances[:1]
        plans.append(plan)
    return sorted(plans, key=cost)


class _Integers:
    """The user's integer variables that are not fixed."""

    def __init__(self, model: Any, reader: PointReader, best: Floats) -> None:
        is_integer = np.array([each.vtype() in ("BINARY", "INTEGER") for each in reader.variables], bool)
        is_integer[reader.invented] = False
        bounds = np.array([(each.getLbOriginal(), each.getUbOriginal()) for each in reader.variables], float)
        lower, upper = with_infinities(bounds.reshape(-1, 2), model.infinity()).T
        reach = np.maximum(_LEAST_REACH, 10 * np.abs(np.rint(best)))
        lower, upper = (
            np.maximum(np.ceil(lower), np.rint(best) - reach),
            np.minimum(np.floor(upper), np.rint(best) + reach),
        )
        self._places = places = np.flatnonzero(is_integer & (lower < upper))
        self._lower, self._upper, self._best = lower[places], upper[places], np.rint(best[places])

    def distances(self) -> list[int]:
        """Rising. There are none if there is no integer variable."""
        used = min(np.count_nonzero(self._best > self._lower), np.count_nonzero(self._best < self._upper))
        wanted = {min(max(math.ceil(share * used), _LEAST_DISTANCE), len(self._places)) for share in _DISTANCES}
        return sorted(wanted - {0})

    def distance(self, first: Plan, second: Plan) -> int:
        return int(np.count_nonzero(np.abs(first.point - second.point)[self._places] > 0.5))

    def keep_away(self, variant: Variant, point: Floats, distance: int) -> None:
        """At least so many of them must differ from the point's."""
        columns = (self._places, np.rint(point[self._places]), self._lower, self._upper)
        terms = [_differs(variant, *each) for each in zip(*(column.tolist() for column in columns), strict=True)]
        variant.model.addCons(quicksum(terms) >= distance)


def _differs(variant: Variant, place: int, value: float, lower: float, upper: float) -> Any:
    """An expression that can be 1 only if the variable leaves this value, and is 0 otherwise."""
    variable = variant.variables[place]
    if upper == lower + 1 and lower <= value <= upper:
        return variable - lower if value == lower else upper - variable
    rises, falls = variant.add_variable("B"), variant.add_variable("B")
    variant.model.addCons(variable >= lower + (value + 1 - lower) * rises)
    variant.model.addCons(variable <= upper - (upper + 1 - value) * falls)
    return rises + falls
