import numpy as np
import pytest
import scipy.sparse

from scylla_scip.core.problem import Problem
from tests.searching import new_context, run_technique

CAPACITY = 150


def bin_packing(weights, bins):
    items = len(weights)
    packs = scipy.sparse.kron(scipy.sparse.eye(items), np.ones(bins))
    loads = scipy.sparse.kron(weights, scipy.sparse.eye(bins))
    matrix = scipy.sparse.block_array([[packs, None], [loads, -CAPACITY * scipy.sparse.eye(bins)]])
    lhs, rhs = np.repeat([1, -np.inf], [items, bins]), np.repeat([1, 0], [items, bins])
    return Problem.build(np.repeat([0, 1], [items * bins, bins]), matrix, lhs, rhs, 0, 1, True)


def first_fit(weights):
    loads = []
    for weight in weights:
        place = next((place for place, load in enumerate(loads) if load + weight <= CAPACITY), len(loads))
        loads[place : place + 1] = [sum(loads[place : place + 1]) + weight]
    return len(loads)


@pytest.mark.parametrize("seed", range(3))
def test_the_second_dive_is_as_good_as_first_fit_decreasing(seed):
    weights = np.random.default_rng(seed).integers(20, 101, 100)
    found = run_technique("dive", new_context(bin_packing(weights, 60)), attempts=2)
    assert found <= first_fit(sorted(weights, reverse=True)) < first_fit(weights)
