import math

import pytest

from scylla_scip.plugin.pace import Look, Pace


def remaining(bound_at, incumbent=100.0, nodes_per_work=0, nodes_left=-1, looks=40):
    pace = Pace()
    for work in range(1, looks + 1):
        answer = pace.remaining(Look(work, bound_at(work), nodes_per_work * work), incumbent, nodes_left)
    return answer


def test_a_steady_bound_is_followed_to_the_incumbent_in_either_sense():
    assert remaining(lambda work: 2 * work) == remaining(lambda work: 200 - 2 * work) == pytest.approx(10)


def test_a_bound_that_has_stalled_promises_nothing_however_fast_it_rose():
    assert remaining(lambda work: min(9 * work, 99)) == math.inf


def test_one_look_tells_no_pace():
    assert remaining(lambda work: 99, looks=1) == math.inf


def test_the_tree_counts_once_it_has_grown():
    assert remaining(lambda work: 0, nodes_per_work=10, nodes_left=50) == pytest.approx(5)
    assert remaining(lambda work: 0, nodes_per_work=1, nodes_left=50) == math.inf
    assert remaining(lambda work: 0, nodes_per_work=10, nodes_left=-1) == math.inf
