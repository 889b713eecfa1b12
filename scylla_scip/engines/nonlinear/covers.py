"""Sets of variables that touch every product, so that fixing them leaves a linear problem."""

import numpy as np
from numpy.random import Generator

from scylla_scip.core.problem import Flags, Floats, Indices, Integers

Terms = Indices | Integers  # One of the two variables of each product.


def small_cover(first: Terms, second: Terms, width: int, noise: Floats | float = 1.0) -> Flags:
    degrees = np.bincount(first, minlength=width) + np.bincount(second, minlength=width)
    return _greedy_cover(first, second, -1.0 * degrees * noise)


def random_cover(first: Terms, second: Terms, width: int, generator: Generator) -> Flags:
    """A small cover or, half of the time, one that shares little with it.

    In a pooling problem these are the qualities and the flows, and fixing them in turn is the classic method.
    """
    cover = small_cover(first, second, width, generator.uniform(1, 1.5, width))
    return cover if generator.random() < 0.5 else _greedy_cover(first, second, cover + generator.random(width))


def _greedy_cover(first: Terms, second: Terms, priority: Floats) -> Flags:
    """Leave variables out by falling priority. All that beat their undecided neighbours are left out at once."""
    is_covered = np.zeros(len(priority), bool)
    is_covered[first[first == second]] = True
    while len(open_terms := np.flatnonzero(~is_covered[first] & ~is_covered[second])):
        first, second = first[open_terms], second[open_terms]
        first_wins = (priority[first] > priority[second]) | ((priority[first] == priority[second]) & (first < second))
        winner, loser = np.where(first_wins, first, second), np.where(first_wins, second, first)
        is_beaten = np.zeros(len(priority), bool)
        is_beaten[loser] = True
        is_covered[loser[~is_beaten[winner]]] = True
    return is_covered
