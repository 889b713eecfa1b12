"""Problems whose shapes tempt propagation into quadratic time."""

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Problem


def long_row(count):
    return Problem.build(np.zeros(count), [np.arange(1, count + 1)], -np.inf, count**2 / 8, 0, 1, True)


def long_equation(count):
    return Problem.build(np.zeros(count), [np.ones(count)], count // 3, count // 3, 0, 1, True)


def long_column(count):
    matrix = scipy.sparse.hstack([scipy.sparse.eye_array(count), -np.ones((count, 1))])
    return Problem.build(np.zeros(count + 1), matrix, -np.inf, 0, 0, 1, True)


def chain(count):
    matrix = scipy.sparse.eye_array(count - 1, count) - scipy.sparse.eye_array(count - 1, count, k=1)
    return Problem.build(np.zeros(count), matrix, -np.inf, 0, 0, 1, True)


def endless_cycle(count):
    """x >= y + 1 and y >= x + 1, over and over."""
    matrix = scipy.sparse.kron(scipy.sparse.eye_array(count // 2), [[1, -1], [-1, 1]])
    return Problem.build(np.zeros(count), matrix, 1, np.inf, 0, 1e8, True)


FAMILIES = (long_row, long_equation, long_column, chain, endless_cycle)
