"""Rules for fix-and-propagate: in what order to fix the integer variables, and to which values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from scylla_scip.core.problem import Flags, Floats, Indices, Problem
from scylla_scip.engines.propagation.agenda import Agenda
from scylla_scip.structure.structure import Structure

INTEGRALITY = 1e-3  # An approximate LP's value counts as integral this close to an integer.
ORDER_WORK = 80  # The work of making an order, per variable: a sort and a few passes.


class Guide(NamedTuple):
    """The input of a dive: the order in which it fixes the integer variables, and the preferred values."""

    order: Indices
    wanted: Floats  # For every variable. NaN lets the dive choose the bound that uses less of the rows' slack.


def integers_by(problem: Problem, key: Floats) -> Indices:
    """The integer variables by rising key."""
    integers = np.flatnonzero(problem.is_integer)
    return integers[np.argsort(key[integers])].astype(np.uint32)


def after_conflicts(problem: Problem, agenda: Agenda) -> Guide:
    """The order and the values of an agenda, as conflict analysis has changed them."""
    return Guide(integers_by(problem, -agenda.links["rank"]), agenda.wanted)


def rounded(problem: Problem, point: Floats, threshold: float | Floats = 0.5) -> Floats:
    return np.clip(np.where(problem.is_integer, np.floor(point + threshold), point), problem.lower, problem.upper)


def origin(problem: Problem) -> Floats:
    return np.clip(0.0, problem.lower, problem.upper)


def cheapest_bounds(problem: Problem) -> Floats:
    """Each variable's best bound for the objective, which may be infinite."""
    return np.where(problem.cost > 0, problem.lower, problem.upper)


def is_mostly_high(problem: Problem, point: Floats) -> bool:
    """Whether most binaries are near 1. The model then probably marks a choice by a 0."""
    is_binary = Structure.of(problem).is_binary
    return bool((point - problem.lower)[is_binary].sum() > 0.7 * is_binary.sum())


def least_fractional(problem: Problem, point: Floats, generator: Generator, shuffle: bool = False) -> Guide:
    """The rule of Scylla's authors: binaries first, each kind by fractionality, and one random threshold for all."""
    order = integers_by(problem, np.abs(point - np.rint(point)) + (problem.upper - problem.lower > 1))
    if shuffle:
        places = generator.choice(len(order), len(order) // 10, replace=False)
        order[places] = order[generator.permutation(places)]
    return Guide(order, rounded(problem, point, generator.uniform(INTEGRALITY, 1 - INTEGRALITY)))


def largest_first(problem: Problem, point: Floats, generator: Generator) -> Guide:
    """Fix the variables with the largest LP values first: in a partition row, one at 1 fixes all the others."""
    sign, lower = (-1.0, -problem.upper) if is_mostly_high(problem, point) else (1.0, problem.lower)
    share = sign * point - np.maximum(np.ceil(sign * point - INTEGRALITY) - 1, lower)
    noise = generator.uniform(0, generator.choice((0.02, 0.3)), len(point))
    order = integers_by(problem, -share * (1 + noise) + 1e-9 * noise)
    return Guide(order, rounded(problem, point, 0.5 + sign * generator.choice((0.0, 0.2, 0.45))))


def randomised_rounding(problem: Problem, point: Floats, generator: Generator) -> Guide:
    """Round up with the probability of the fractional part. Variables above their lower bounds come first."""
    wanted = rounded(problem, point, generator.uniform(INTEGRALITY, 1 - INTEGRALITY, len(point)))
    return Guide(
        integers_by(problem, (wanted <= problem.lower) - point.clip(0, 1) * generator.random(len(point))), wanted
    )


def _model_order(problem: Problem, generator: Generator) -> Guide:
    """The order of the columns, which often is that of time. The dive chooses the values."""
    order = np.flatnonzero(problem.is_integer).astype(np.uint32)
    return Guide(order, np.where(problem.is_integer, np.nan, origin(problem)))


def _random_order(problem: Problem, generator: Generator) -> Guide:
    order, wanted = _model_order(problem, generator)
    return Guide(generator.permutation(order), wanted)


def _expensive_first(problem: Problem, generator: Generator) -> Guide:
    """Fix each variable to its cheap bound, starting with the highest cost per row of its column."""
    price = np.abs(problem.cost) / (1.0 + np.diff(problem.columns.start))
    wanted = np.where(problem.is_integer & (problem.cost < 0), problem.upper, origin(problem))
    return Guide(integers_by(problem, -(price + 1e-9) * generator.uniform(1, 1.2, len(price))), wanted)


def _partition_members(problem: Problem) -> tuple[Floats, Flags]:
    """How many equations each variable would satisfy at 1, and the binaries for which that is positive."""
    equations = Structure.of(problem).is_equation & (problem.rhs > 0)
    covers = problem.columns.times(np.divide(1.0, problem.rhs, out=np.zeros(len(equations)), where=equations))
    return covers, (covers > 0) & (problem.upper - problem.lower == 1)


def _greedy_partition(problem: Problem, generator: Generator) -> Guide:
    """Set the binaries in equations to 1, starting with the least cost per equation covered. The rest come last."""
    covers, members = _partition_members(problem)
    price = (problem.cost + 1e-9) * generator.uniform(1, 1.2, len(covers)) / np.where(members, covers, 1.0)
    wanted = np.where(members, problem.upper, _model_order(problem, generator).wanted)
    return Guide(integers_by(problem, np.where(members, price, np.inf)), wanted)


def has_weighted_items(problem: Problem) -> bool:
    """Whether the binaries in equations differ in their largest coefficients, as items of several sizes do."""
    weights = problem.columns.extreme_sizes(np.maximum)[_partition_members(problem)[1]]
    return bool(len(weights) and weights.min() < weights.max())


def first_fit_decreasing(problem: Problem, generator: Generator) -> Guide:
    """Set the binaries in equations to 1, the largest coefficient first. Ties go by the order of the columns."""
    members = _partition_members(problem)[1]
    order, wanted = _model_order(problem, generator)
    weights = np.where(members, problem.columns.extreme_sizes(np.maximum), 0.0)
    return Guide(order[np.argsort(-weights[order], kind="stable")], np.where(members, problem.upper, wanted))


WITH_LP: tuple[Callable[[Problem, Floats, Generator], Guide], ...] = (
    largest_first,
    least_fractional,
    randomised_rounding,
)
WITHOUT_LP = (_model_order, _greedy_partition, _expensive_first, _random_order)
