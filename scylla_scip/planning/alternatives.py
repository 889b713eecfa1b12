"""Further solutions that differ in substance: each is the best that keeps a Hamming distance from all before it."""

import math

import numpy as np

from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.core.rows import Rows, picks
from scylla_scip.planning.stated import StatedModel
from scylla_scip.planning.variants import Plan, Searcher, Variant

# The distances to try, as shares of the integer variables that the best solution uses. The next is taken only if
# it loses no more than this share of the objective.
_DISTANCES, _AFFORDABLE_LOSS = (0.2, 0.5, 1.0), 0.01
_LEAST_DISTANCE = 2
_LEAST_SECONDS = 0.3  # A shorter search seldom finds anything.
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


def find_alternatives(
    stated: StatedModel, variant: Variant, history: History, count: int, searcher: Searcher
) -> list[Plan]:
    """The variant's best solution, which is the history's last, and up to `count` others, the best first."""
    best = history.plans[-1]
    integers, plans = _Integers(stated, variant, best.point), [best]

    def cost(plan: Plan) -> float:
        return plan.cost

    def is_affordable(plan: Plan | None) -> bool:
        return plan is not None and plan.cost - best.cost <= _AFFORDABLE_LOSS * abs(best.cost)

    def best_at(distance: int, searches_left: int) -> Plan | None:
        far = [each for each in history.plans if all(integers.distance(each, plan) >= distance for plan in plans)]
        if searcher.seconds_left > 0:
            apart = variant
            for plan in plans:
                apart = integers.keep_away(apart, plan.point, distance)
            start = apart.completed(min(far, key=cost).point) if far else best.point
            point = searcher.search(apart, start, max(searcher.seconds_left / searches_left, _LEAST_SECONDS))
            if point is not None and (new := searcher.submit(point)):
                history.plans.append(new)
                far.append(new)
        return min(far, key=cost, default=None)

    distances = integers.distances()
    least = min(distances, default=0)
    while distances and len(plans) <= count:
        searches_left = count - len(plans) + min(len(distances), 2)
        if (plan := best_at(distances[0], searches_left)) is None:  # Fall back on the least distance, or on more time.
            if (plan := best_at(least, searches_left if distances[0] > least else 1)) is None:
                break
            distances = [least]
        while len(distances) > 1:
            searches_left = count - len(plans) + 1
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

    def __init__(self, stated: StatedModel, variant: Variant, best: Floats) -> None:
        best, reach = np.rint(best), np.maximum(_LEAST_REACH, 10 * np.abs(np.rint(best)))
        lower = np.maximum(np.ceil(variant.lower[: len(best)]), best - reach)
        upper = np.minimum(np.floor(variant.upper[: len(best)]), best + reach)
        self._columns = columns = np.flatnonzero(stated.is_own_integer & (lower < upper))
        self._lower, self._upper, self._best = lower[columns], upper[columns], best[columns]
        self._is_loose = _is_free_to_rise(stated.rows)[columns]

    def distances(self) -> list[int]:
        """Rising. There are none if there is no integer variable."""
        used = min(np.count_nonzero(self._best > self._lower), np.count_nonzero(self._best < self._upper))
        wanted = {min(max(math.ceil(share * used), _LEAST_DISTANCE), len(self._columns)) for share in _DISTANCES}
        return sorted(wanted - {0})

    def distance(self, first: Plan, second: Plan) -> int:
        return int(np.count_nonzero(np.abs(first.point - second.point)[self._columns] > 0.5))

    def keep_away(self, variant: Variant, point: Floats, distance: int) -> Variant:
        """At least so many of them must differ from the point's. One with two values shows that by itself."""
        values, first = np.rint(point[self._columns]), variant.width
        is_binary = (self._upper == self._lower + 1) & (values >= self._lower) & (values <= self._upper)
        for sign, bound, other in ((1.0, self._lower, self._upper), (-1.0, self._upper, self._lower)):
            can_move = ~is_binary & (sign * values < sign * other)
            variant = _with_moves(variant, self._columns[can_move], sign, values[can_move], bound[can_move])
        counts = is_binary & ~self._needless_rises(values, distance)
        signs, differs = np.where(values == self._lower, 1.0, -1.0)[counts], np.zeros(variant.width)
        differs[self._columns[counts]], differs[first:] = signs, 1.0
        return variant.with_rows(differs[None], lhs=distance + (signs * values[counts]).sum())

    def _needless_rises(self, values: Floats, distance: int) -> Flags:
        """A variable that no row holds down, such as a penalty's, could rise just to make up the distance.

        That is no other plan, and it would keep the search from computing such a variable from the decisions. So its
        rise does not count, as long as the other variables can make up the distance.
        """
        is_used = values > self._lower
        return self._is_loose & ~is_used & (np.count_nonzero(is_used & ~self._is_loose) >= distance)


def _is_free_to_rise(rows: Rows) -> Flags:
    entries = rows.matrix.tocoo()
    is_limit = np.isfinite(np.where(entries.data > 0, rows.rhs[entries.row], rows.lhs[entries.row]))
    return np.bincount(entries.col[is_limit], minlength=rows.matrix.shape[1]) == 0


def _with_moves(variant: Variant, columns: Integers, sign: float, values: Floats, bounds: Floats) -> Variant:
    """Add a binary for each variable. It can be 1 only if the variable lies above its value, or below for sign -1."""
    first = variant.width
    variant = variant.with_columns(
        np.zeros(len(columns)), 1.0, True, lambda point: (sign * (point[columns] - values) > 0.5).astype(float)
    )
    moves = picks(np.arange(first, variant.width), variant.width, sign * (values - bounds) + 1)
    return variant.with_rows(picks(columns, variant.width, sign) - moves, lhs=sign * bounds)
