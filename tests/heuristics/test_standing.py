import math

from scylla_scip.heuristics.standing import Standing


def test_each_poor_run_forgoes_more_until_a_point_comes_near_the_incumbent():
    standing = Standing()
    assert standing.end_run(math.inf) == 2
    standing.note(-80.0)
    assert [standing.end_run(-100.0) for _ in range(2)] == [8, 26]
    standing.note(-96.0)
    assert standing.end_run(-100.0) == 0
    assert standing.end_run(-200.0) == 2
