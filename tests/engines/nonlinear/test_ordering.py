import numpy as np
import pytest

from scylla_scip.engines.nonlinear import ordering
from scylla_scip.engines.nonlinear.factors import SymmetricSystem
from tests.engines.lp.relaxations import finish


def with_diagonal(size, rows, columns):
    return size, np.append(np.arange(size), rows), np.append(np.arange(size), columns)


def grid(side):
    nodes = np.arange(side**2).reshape(side, side)
    return with_diagonal(side**2, np.append(nodes[1:], nodes[:, 1:]), np.append(nodes[:-1], nodes[:, :-1]))


def arrow(size):
    return with_diagonal(size, np.zeros(size - 1, int), np.arange(1, size))


@pytest.mark.parametrize("graph", [grid(60), arrow(2000), with_diagonal(900, np.zeros(0, int), np.zeros(0, int))])
def test_the_factor_is_nearly_as_sparse_as_with_superlus_order(graph, monkeypatch):
    monkeypatch.setattr(ordering, "_LARGEST_CORE", 300)
    places, _ = finish(ordering.elimination_places(*graph, np.inf, np.inf))
    ours, theirs = (SymmetricSystem(each, *graph[1:]) for each in (places, ordering._minimum_degree_places(*graph)))
    assert sorted(places) == list(range(graph[0])) and ours.entries <= 1.4 * theirs.entries


@pytest.mark.parametrize(("most_multiplications", "work_limit"), [(10**6, np.inf), (np.inf, 10**8)])
def test_a_dense_factor_is_given_up_within_either_limit(most_multiplications, work_limit, monkeypatch):
    monkeypatch.delattr(ordering, "_minimum_degree_places")  # It would take minutes on this graph.
    graph = with_diagonal(30_000, *np.random.default_rng(0).integers(30_000, size=(2, 120_000)))
    places, work = finish(ordering.elimination_places(*graph, most_multiplications, work_limit))
    assert places is None and work <= min(work_limit, 3 * 10**8)
