"""The plan to show when there is no solution: it keeps bounds and integrality, and breaks linear constraints least."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyscipopt import Constraint

from scylla_scip.core.errors import InputError
from scylla_scip.core.problem import Flags, Floats
from scylla_scip.core.rows import Rows
from scylla_scip.planning.goals import check_weight
from scylla_scip.planning.stated import StatedModel
from scylla_scip.planning.variants import Searcher, Slacks, Variant
from scylla_scip.scip.model.names import NameIndex, flattened, most_specific_last

_VIOLATION_SHARE = 0.7  # Of the time. The rest goes into the objective.


@dataclass(frozen=True)
class Nearest:
    """No solution. `broken` has the violation of each constraint that it breaks, the largest first."""

    objective: float
    broken: dict[str, float]
    values: dict[str, float] = field(repr=False)


def soft_weights(stated: StatedModel, soft: list[tuple[Any, float]] | None) -> Floats:
    """The weight of each of `stated.rows` by `soft`, or 1 if that is None. A row that must hold has infinity."""
    places = stated.places.get("linear", np.zeros(0, np.int64))
    if soft is None:
        return np.where(np.isin(stated.linear_places, places), 1.0, np.inf)
    constraints, weights = stated.constraints, np.full(len(stated.constraints), np.inf)
    names = [(stated.constraint_names[place], place) for place in places.tolist()]
    names += [(constraints[place].name, place) for name, place in names if "#" in name]
    index = NameIndex([name for name, _ in names], [place for _, place in names])
    known = {constraints[place]: [place] for place in places.tolist()}
    for key, weight in most_specific_last(soft):
        if not (found := index.places(key) if isinstance(key, str) else known.get(key)):
            raise InputError(f"soft: {_why_not_soft(stated, key, index)}")
        weights[found] = weight
    return weights[stated.linear_places]


def with_weights(soft: Any) -> list[tuple[Any, float]]:
    """The constraints or names in the keyword `soft`."""
    if isinstance(soft, Mapping) and not all(isinstance(each, Constraint) for each in soft.values()):
        pairs = [(key, check_weight(f"soft[{key!r}]", weight)) for key, weight in soft.items()]
    else:
        pairs = [(key, 1.0) for key in flattened(soft, str | Constraint)]
    if not all(isinstance(key, str | Constraint) for key, _ in pairs):
        raise TypeError(f"soft must be a list of constraints or their names, or a dict of their weights, not {soft!r}")
    return pairs


def _why_not_soft(stated: StatedModel, key: Any, breakable: NameIndex) -> str:
    if isinstance(key, str):
        if not (places := NameIndex(stated.constraint_names).places(key)):
            return f"the model has no constraint {key!r}{breakable.suggestion(key)}"
        key = stated.constraints[places[0]]
    elif key not in stated.constraints:
        return "a constraint belongs to another model; give this model's own, or their names"
    if (kind := key.getConshdlrName()) == "linear":
        return f"{key.name!r} is part of an indicator constraint, or is not enforced; only linear ones may break"
    return f"{key.name!r} is of the kind {kind!r}; only linear ones may break"


def violation(stated: StatedModel, weights: Floats, point: Floats) -> float:
    """The weighted sum. It is infinite if the point breaks a row that must hold."""
    excess = stated.violations(point)
    return float((weights[excess > 0] * excess[excess > 0]).sum())


def find_nearest(
    stated: StatedModel, variant: Variant, weights: Floats, start: Floats | None, searcher: Searcher
) -> Floats | None:
    """First minimise the weighted sum of the violations, and then the variant's objective with no more than those."""
    elastic = _with_slacks(stated, variant, weights)
    start = None if start is None else elastic.completed(np.clip(start, *_bounds(variant)))
    if (nearest := searcher.search(elastic, start, _VIOLATION_SHARE * searcher.seconds_left)) is None:
        return None
    searcher.submit(nearest)
    values = elastic.completed(nearest)
    is_limited = np.append(np.zeros(variant.width, bool), elastic.cost[variant.width :] != 0)
    relaxed = replace(elastic, upper=np.where(is_limited, values, elastic.upper))
    better = searcher.search(relaxed.with_objective(variant.cost, variant.offset), values, searcher.seconds_left)
    if better is None:
        return nearest
    searcher.submit(better)
    return better


def _bounds(variant: Variant) -> tuple[Floats, Floats]:
    return variant.lower[: variant.variable_count], variant.upper[: variant.variable_count]


def _with_slacks(stated: StatedModel, variant: Variant, weights: Floats) -> Variant:
    """A slack for each finite side of a row that may break. The objective is their weighted sum."""
    below, above = (np.flatnonzero(np.isfinite(weights) & np.isfinite(side)) for side in stated.rows[1:])
    which, signs = np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)])
    rows = stated.rows.take(which)
    sides = np.where(signs > 0, rows.lhs, rows.rhs)
    is_integer = _is_integral(rows, stated.columns.is_integer) & (sides == np.rint(sides))

    def least_slacks(point: Floats) -> Floats:
        slacks = np.maximum(signs * (sides - rows.matrix @ point), 0.0)
        return np.where(is_integer, np.rint(slacks), slacks)

    elastic = variant.with_objective(np.zeros(0))
    elastic = elastic.with_columns(stated.sign * weights[which], np.inf, is_integer, least_slacks)
    return replace(elastic, slacks=Slacks(np.arange(variant.width, elastic.width), stated.linear_places[which], signs))


def _is_integral(rows: Rows, is_integer: Flags) -> Flags:
    """Whether each row's activity is. A problem with only integers stays so, and more techniques serve it."""
    matrix = rows.matrix.tocoo()
    is_fractional = (matrix.data != np.rint(matrix.data)) | ~is_integer[matrix.col]
    return np.bincount(matrix.row[is_fractional], minlength=len(rows.lhs)) == 0
