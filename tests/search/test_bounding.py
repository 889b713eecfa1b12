"""The dual bound as a worker reports it, against HiGHS."""

from dataclasses import replace

import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.search.bounding import Bounding
from tests.searching import new_context
from tests.tiny import optimum


def fixed_charges(sites=12, customers=12):
    """Its LP bound is weak."""
    random, size = np.random.default_rng(0), sites * customers
    demands = np.kron(np.ones(sites), np.eye(customers))
    matrix = np.block([[demands, np.zeros((customers, size))], [np.eye(size), -100 * np.eye(size)]])
    lhs = np.append(wanted := random.uniform(5, 30, customers), np.full(size, -np.inf))
    costs, is_switch = np.append(random.uniform(1, 3, size), random.uniform(20, 60, size)), np.arange(2 * size) >= size
    return Problem.build(
        costs, matrix, lhs, np.append(wanted, np.zeros(size)), 0, np.where(is_switch, 1, np.inf), is_switch
    )


def lp_optimum(problem):
    return optimum(replace(problem, is_integer=np.zeros(problem.column_count, bool)))


@pytest.mark.parametrize("factorize", [True, False])
def test_it_reaches_the_lp_optimum_within_its_share(factorize):
    bounding, step = Bounding(new_context(problem := fixed_charges(), factorize=factorize), 0.025), 10**7
    spent = np.cumsum([bounding.step(step) for _ in range(1000)])
    assert bounding.dual_bound == pytest.approx(lp_optimum(problem)) and spent[-1] <= 0.025 * step * len(spent)
