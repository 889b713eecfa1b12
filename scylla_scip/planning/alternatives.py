"""Further solutions that differ in substance: each is the best that keeps a Hamming distance from all before it."""

import math
from typing import Any

import numpy as np
from pyscipopt import quicksum

from scylla_scip.core.problem import Floats
from scylla_scip.planning.variants import Plan, Searcher, Variant
from scylla_scip.scip.extraction.sources import objective_sign, with_infinities
from scylla_scip.scip.model.points import PointReader

# The distances to try, as shares of the integer variables that the best solution uses. Each but the last is kept only
# as long as it loses no more than this share of the objective.
_DISTANCES, _AFFORDABLE_LOSS = (1.0, 0.5, 0.2), 0.01
_LEAST_DISTANCE = 2
_LEAST_REACH = 100  # A general integer stays within so much, or ten times its size, of the best plan's: that is big M.


def find_alternatives(model: Any, reader: PointReader, best: Plan, count: int, searcher: Searcher) -> list[Plan]:
    """`best` and up to `count` others, the best first."""
    integers, plans, sign = _Integers(model, reader, best.point), [best], objective_sign(model)
    distances, found = integers.distances(), []
    while distances and len(plans) <= count and searcher.seconds_left > 0 and (variant := Variant.of(model)):
        for plan in plans:
            integers.keep_away(variant, plan.point, distances[0])
        searches_left = count - len(plans) + len(distances)
        point = searcher.search(variant, best.point, searcher.seconds_left / searches_left)
        if point is not None and (new := searcher.submit(point[: len(best.point)])):
            found.append(new)
        cheapest = min(found, key=lambda each: sign * each.objective, default=None)
        loss = math.inf if cheapest is None else sign * (cheapest.objective - best.objective)
        if len(distances) > 1 and loss > _AFFORDABLE_LOSS * abs(best.objective):
            del distances[0]
        elif cheapest is not None:
            plans, found = [*plans, cheapest], []
        elif point is None:
            break
    plans += sorted(found, key=lambda each: sign * each.objective)[:1]  # The time ran out before a nearer one.
    return sorted(plans, key=lambda each: sign * each.objective)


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
        """Falling. There are none if there is no integer variable."""
        used = min(np.count_nonzero(self._best > self._lower), np.count_nonzero(self._best < self._upper))
        wanted = {min(max(math.ceil(share * used), _LEAST_DISTANCE), len(self._places)) for share in _DISTANCES}
        return sorted(wanted - {0}, reverse=True)

    def keep_away(self, variant: Variant, point: Floats, distance: int) -> None:
        """At least so many of them must differ from the point's."""
        columns = (self._places, np.rint(point[self._places]), self._lower, self._upper)
        terms = [_differs(variant, *each) for each in zip(*(column.tolist() for column in columns), strict=True)]
        variant.model.addCons(quicksum(terms) >= distance)


def _differs(variant: Variant, place: int, value: float, lower: float, upper: float) -> Any:
    """An expression that can be 1 only if the variable leaves this value, and is 0 otherwise."""
    variable = variant.variables[place]
    if upper == lower + 1:
        return variable - lower if value == lower else upper - variable
    rises, falls = variant.add_variable("B"), variant.add_variable("B")
    variant.model.addCons(variable >= lower + (value + 1 - lower) * rises)
    variant.model.addCons(variable <= upper - (upper + 1 - value) * falls)
    return rises + falls
