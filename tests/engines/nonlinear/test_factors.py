import numpy as np
import pytest
import scipy.sparse

from scylla_scip.engines.nonlinear.factors import SymmetricSystem


@pytest.mark.parametrize("seed", range(5))
def test_solutions_and_inertia_agree_with_dense_algebra(seed):
    random, size = np.random.default_rng(seed), 40
    rows, columns = (np.append(np.arange(size), random.integers(size, size=90)) for _ in range(2))
    system = SymmetricSystem(random.permutation(size), rows, columns)
    for _ in range(3):
        values, side = random.normal(size=len(rows)), random.normal(size=size)
        half = scipy.sparse.coo_array((values, (rows, columns))).toarray()
        dense = half + half.T - np.diag(np.diag(half))
        assert system.factorise(values) == (np.linalg.eigvalsh(dense) < 0).sum()
        assert system.solve(side) == pytest.approx(np.linalg.solve(dense, side), rel=1e-7)


def test_a_zero_pivot_is_reported_and_spoils_nothing():
    system = SymmetricSystem(np.arange(2), np.array([0, 1, 0]), np.array([0, 1, 1]))
    assert system.factorise(np.array([0.0, 0.0, 1.0])) == -1
    assert system.factorise(np.array([2.0, 2.0, 1.0])) == 0
    assert system.solve(np.array([3.0, 3.0])) == pytest.approx([1, 1])
