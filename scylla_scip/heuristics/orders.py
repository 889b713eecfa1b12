"""In what order to fix the integer variables, and which values to want for them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from scylla_scip.core.problem import Floats, Indices, Problem
from scylla_scip.engines.propagation.agenda import Agenda

INTEGRALITY = 1e-3  # An approximate LP's value counts as integral this close to an integer.
ORDER_WORK = 80  # For each variable: a sort and a few passes.


class Guide(NamedTuple):
    order: Indices
    wanted: Floats  # For every variable. Integral for the integer ones, or NaN to let the rows decide.


def integers_by(problem: Problem, key: Floats) -> Indices:
    """The integer variables by rising key."""
    integers = np.flatnonzero(problem.is_integer)
    return integers[np.argsort(key[integers])].astype(np.uint32)


def as_it_stands(problem: Problem, agenda: Agenda) -> Guide:
    """The order and the values that a dive's conflicts have left."""
    return Guide(integers_by(problem, -agenda.links["rank"]), agenda.wanted)


def rounded(problem: Problem, point: Floats, threshold: float | Floats = 0.5) -> Floats:
    return np.clip(np.where(problem.is_integer, np.floor(point + threshold), point), problem.lower, problem.upper)


def origin(problem: Problem) -> Floats:
    return np.clip(0.0, problem.lower, problem.upper)


def cheapest_bounds(problem: Problem) -> Floats:
    """The bound that each variable's cost asks for, which may be infinite."""
    return np.where(problem.cost > 0, problem.lower, problem.upper)


def is_mostly_high(problem: Problem, point: Floats) -> bool:
    """The binaries are mostly near 1, so it is a 0 that stands for a choice."""
    is_binary = problem.is_integer & (problem.upper - problem.lower == 1)
    return bool((point - problem.lower)[is_binary].sum() > 0.7 * is_binary.sum())


def least_fractional(problem: Problem, point: Floats, generator: Generator, shuffle: bool = False) -> Guide:
    """The rule of Scylla's authors: binaries first, each kind by fractionality, and one random threshold for all."""
    order = integers_by(problem, np.abs(point - np.rint(point)) + (problem.upper - problem.lower > 1))
    if shuffle:
        places = generator.choice(len(order), len(order) // 10, replace=False)
        order[places] = order[generator.permutation(places)]
    return Guide(order, rounded(problem, point, generator.uniform(INTEGRALITY, 1 - INTEGRALITY)))


def largest_first(problem: Problem, point: Floats, generator: Generator) -> Guide:
    """Decide what to use before what to leave out: in a partition row, one variable at 1 settles all the others."""
    sign, lower = (-1.0, -problem.upper) if is_mostly_high(problem, point) else (1.0, problem.lower)
    share = sign * point - np.maximum(np.ceil(sign * point - INTEGRALITY) - 1, lower)
    noise = generator.uniform(0, generator.choice((0.02, 0.3)), len(point))
    order = integers_by(problem, -share * (1 + noise) + 1e-9 * noise)
    return Guide(order, rounded(problem, point, 0.5 + sign * generator.choice((0.0, 0.2, 0.45))))


def by_chance(problem: Problem, point: Floats, generator: Generator) -> Guide:
    """Round up with the probability of the fractional part, what is rounded up first."""
    wanted = rounded(problem, point, generator.uniform(INTEGRALITY, 1 - INTEGRALITY, len(point)))
    return Guide(
        integers_by(problem, (wanted <= problem.lower) - point.clip(0, 1) * generator.random(len(point))), wanted
    )


def _rows_decide(problem: Problem, generator: Generator) -> Guide:
    """The modeller's order, often that of time."""
    order = np.flatnonzero(problem.is_integer).astype(np.uint32)
    return Guide(order, np.where(problem.is_integer, np.nan, origin(problem)))


def _rows_decide_at_random(problem: Problem, generator: Generator) -> Guide:
    order, wanted = _rows_decide(problem, generator)
    return Guide(generator.permutation(order), wanted)


def _dearest_out(problem: Problem, generator: Generator) -> Guide:
    """Fix to the cheap bound, first what costs most for each row that it serves."""
    price = np.abs(problem.cost) / (1.0 + np.diff(problem.columns.start))
    wanted = np.where(problem.is_integer & (problem.cost < 0), problem.upper, origin(problem))
    return Guide(integers_by(problem, -(price + 1e-9) * generator.uniform(1, 1.2, len(price))), wanted)


def _cheapest_in(problem: Problem, generator: Generator) -> Guide:
    """Cover the equations: set their members high, the cheapest for each equation first. Rows decide on the rest."""
    equations = (problem.lhs == problem.rhs) & (problem.rhs > 0)
    covers = problem.columns.times(np.divide(1.0, problem.rhs, out=np.zeros(len(equations)), where=equations))
    members = (covers > 0) & (problem.upper - problem.lower == 1)
    price = (problem.cost + 1e-9) * generator.uniform(1, 1.2, len(covers)) / np.where(members, covers, 1.0)
    wanted = np.where(members, problem.upper, _rows_decide(problem, generator).wanted)
    return Guide(integers_by(problem, np.where(members, price, np.inf)), wanted)


WITH_LP: tuple[Callable[[Problem, Floats, Generator], Guide], ...] = (largest_first, least_fractional, by_chance)
WITHOUT_LP = (_rows_decide, _cheapest_in, _dearest_out, _rows_decide_at_random)
