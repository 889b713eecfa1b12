import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Separation
from scylla_scip.core.rows import Rows
from scylla_scip.heuristics.lazy.pool import RowPool

WIDTH = 30
MATRIX = (np.random.default_rng(0).random((200, WIDTH)) < 0.15).astype(float)


class Packing:
    """No row of `MATRIX` may have more than two of its variables."""

    calls = 0

    def separate(self, point):
        self.calls += 1
        rows = MATRIX[MATRIX @ point > 2][:3]
        sides = np.full(len(rows), -np.inf), np.full(len(rows), 2.0)
        return Separation(Rows(scipy.sparse.csr_array(rows), *sides) if len(rows) else None, 1)


def test_the_pool_answers_as_the_separator_does_with_fewer_calls_even_when_it_drops_rows(monkeypatch):
    problem = Problem.build(np.ones(WIDTH), np.ones((1, WIDTH)), 0, WIDTH, 0, 1, True)
    monkeypatch.setattr("scylla_scip.heuristics.lazy.pool._MOST_NONZEROS", 300)
    pool = RowPool(problem, separator := Packing())
    points = (np.random.default_rng(1).random((400, WIDTH)) < 0.2).astype(float)
    verdicts = [(MATRIX @ point <= 2).all() for point in points]
    assert [pool.accepts(point) for point in points] == verdicts
    assert 0 < sum(verdicts) < separator.calls < 300
    rebuilt = pool.rebuilt(problem, work=0)
    assert rebuilt.row_count > 10 and rebuilt.nonzero_count < 400
    assert all(rebuilt.is_feasible(point) for point in points[verdicts])
