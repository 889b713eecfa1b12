"""Stable re-planning: each unit by which a variable leaves its start has a cost."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyscipopt import Variable

from scylla_scip.core.errors import InputError
from scylla_scip.core.problem import FEASIBILITY_TOLERANCE, Floats, Integers
from scylla_scip.core.rows import picks
from scylla_scip.heuristics.start.distance import differs
from scylla_scip.planning.goals import check_weight
from scylla_scip.planning.stated import StatedModel
from scylla_scip.planning.variants import Variant
from scylla_scip.scip.model.names import NameIndex, most_specific_last


class ChangeCosts:
    """A variable that the start leaves unknown is free to take any value."""

    def __init__(self, stated: StatedModel, given: Any, start: Floats) -> None:
        """`given` is the keyword `change_cost`."""
        self._stated = stated
        costs = _costs_by_variable(stated, given)
        self._columns = columns = np.flatnonzero(~np.isnan(costs) & ~np.isnan(start))
        self._costs, self._old = costs[columns], _snapped(stated, columns, start[columns])

    @property
    def frozen(self) -> tuple[Integers, Floats]:
        """The variables that may not move, and their values."""
        is_frozen = np.isinf(self._costs)
        return self._columns[is_frozen], self._old[is_frozen]

    def added_to(self, variant: Variant) -> Variant:
        (columns, values), lower, upper = self.frozen, variant.lower.copy(), variant.upper.copy()
        lower[columns], upper[columns] = np.maximum(lower[columns], values), np.minimum(upper[columns], values)
        is_priced = np.isfinite(self._costs) & (self._costs > 0)
        columns, old, costs = self._columns[is_priced], self._old[is_priced], self._stated.sign * self._costs[is_priced]
        # A variable that starts at a bound, or beyond it, can move only one way, so its cost is linear.
        direction = np.where(old <= lower[columns], 1.0, np.where(old >= upper[columns], -1.0, 0.0))
        cost = variant.cost.copy()
        cost[columns] += direction * costs
        offset = variant.offset - float((direction * costs * old).sum())
        is_inner = direction == 0
        variant = replace(variant, cost=cost, offset=offset, lower=lower, upper=upper)
        return _with_distances(variant, columns[is_inner], old[is_inner], costs[is_inner])

    def changes(self, point: Floats) -> dict[str, tuple[float, float]]:
        """The old and the new value of each variable that has moved."""
        moved = np.flatnonzero(differs(point[self._columns], self._old))
        columns, names = self._columns[moved], self._stated.reader.names
        pairs = zip((self._old[moved] + 0.0).tolist(), (point[columns] + 0.0).tolist(), strict=True)
        return {names[column]: pair for column, pair in zip(columns.tolist(), pairs, strict=True)}


def _with_distances(variant: Variant, columns: Integers, old: Floats, costs: Floats) -> Variant:
    """A new column for each of these variables is at least its distance from the old value."""
    first, is_integer = variant.width, variant.is_integer[columns] & (old == np.rint(old))
    variant = variant.with_columns(costs, np.inf, is_integer, lambda point: np.abs(point[columns] - old))
    distances, variables = picks(np.arange(first, variant.width), variant.width), picks(columns, variant.width)
    return variant.with_rows(distances - variables, lhs=-old).with_rows(distances + variables, lhs=old)


def _snapped(stated: StatedModel, columns: Integers, values: Floats) -> Floats:
    """Another solver's plan may miss an integer or a bound by its tolerance."""
    _, lower, upper, is_integer = (each[columns] for each in stated.columns)
    exact = np.clip(np.where(is_integer, np.rint(values), values), lower, upper)
    return np.where(np.abs(exact - values) <= 10 * FEASIBILITY_TOLERANCE, exact, values)


def _costs_by_variable(stated: StatedModel, given: Any) -> Floats:
    """NaN for a variable that is not named."""
    if not isinstance(given, Mapping):
        return np.where(stated.is_own_integer, check_weight("change_cost", given), np.nan)
    costs, index = np.full(stated.columns.width, np.nan), NameIndex(stated.reader.names)
    for key, cost in most_specific_last(given.items()):
        name = key.name if isinstance(key, Variable) else key
        if not isinstance(name, str):
            raise TypeError(f"change_cost must have variable names as its keys, not {key!r}")
        if not (columns := index.places(name)):
            raise InputError(f"change_cost: the model has no variable {name!r}{index.suggestion(name)}")
        costs[columns] = check_weight(f"change_cost[{name!r}]", cost)
    costs[stated.reader.invented] = np.nan
    return costs
