import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.engines.lp.scaling import scale_factors
from tests.engines.lp.relaxations import finish


@pytest.mark.parametrize("seed", range(10))
def test_the_scaled_norm_is_near_but_never_above_one(seed):
    random = np.random.default_rng(seed)
    matrix = random.choice([-1, 0, 0, 1], (12, 17)) * 10.0 ** random.uniform(-seed, seed, (12, 17))
    matrix[3], matrix[:, 5] = 0, 0
    (rows, columns), _ = finish(scale_factors(Problem.build(0, matrix, 0, 0, 0, 0, False)))
    assert 0.5 < np.linalg.norm(rows[:, None] * matrix * columns, 2) <= 1 + 1e-12


def test_a_large_unit_in_some_rows_leaves_the_columns_factors_alone():
    matrix, units = 1.0 * (np.random.default_rng(0).random((20, 30)) < 0.2), np.tile((1, 1e7), 10)
    plain, large = (
        finish(scale_factors(Problem.build(0, each, 0, 0, 0, 0, False)))[0]
        for each in (matrix, matrix * units[:, None])
    )
    assert np.allclose(plain[1], large[1]) and np.allclose(plain[0], large[0] * units)
