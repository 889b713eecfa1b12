import numba
import numpy as np
import pytest
import scipy.sparse

from scylla_scip.core.problem import Problem
from scylla_scip.engines.lp.packed import BLOCK_LINES, Layout, multiply_block
from tests.engines.lp.relaxations import finish


@numba.njit
def multiply(packed, vector, result):
    for block in range(len(packed.is_all_ones)):
        multiply_block(packed, block, vector, result[packed.block_line[block] :])


@pytest.mark.parametrize("values", ["ones", "singles", "doubles"])
@pytest.mark.parametrize("shape", [(1, 1), (7, 5), (3, 3001), (20_003, 1500)])
def test_products_equal_scipys(shape, values):
    random = np.random.default_rng(0)
    height, width = shape
    # Short and empty lines, a full row and a full column.
    rows = np.concatenate([random.integers(height, size=2 * height), np.zeros(width, int), np.arange(height)])
    columns = np.concatenate([random.integers(width, size=2 * height), np.arange(width), np.zeros(height, int)])
    matrix = scipy.sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=shape).tocsr()
    data = {"ones": 1.0, "singles": random.integers(-4, 5, matrix.nnz), "doubles": random.normal(size=matrix.nnz)}
    matrix.data[:] = data[values]
    problem = Problem.build(0, matrix, 0, 0, 0, 0, False)
    by_rows, by_columns = Layout(problem.rows), Layout(problem.columns)
    for layout, other, oracle in ((by_rows, by_columns, matrix), (by_columns, by_rows, matrix.T)):
        packed, _ = finish(layout.pack(other, in_double=values == "doubles"))
        vector, result = random.normal(size=oracle.shape[1]), np.full(oracle.shape[0], np.nan)
        multiply(packed, np.append(vector[other.order], 0.0), result)
        np.testing.assert_allclose(result, (oracle @ vector)[layout.order], atol=1e-10)
        assert np.diff(packed.block_line).max() <= BLOCK_LINES
        assert values != "ones" or packed.is_all_ones.all()


def test_sorting_keeps_lengthy_lines_near_their_neighbours():
    # Few lines with many entries: sorted all at once, they would sweep the whole vector again and again.
    lengths = np.random.default_rng(0).integers(200, 300, 4000)
    starts = np.concatenate([[0], lengths.cumsum()])
    columns = np.concatenate([np.arange(length) for length in lengths])
    matrix = scipy.sparse.csr_array((np.ones(len(columns)), columns, starts))
    order = Layout(Problem.build(0, matrix, 0, 0, 0, 0, False).rows).order
    assert sorted(order) == list(range(len(lengths)))
    assert np.abs(order - np.arange(len(lengths))).max() < 1000
    assert lengths[order].reshape(-1, 4).max(axis=1).sum() * 4 < 1.01 * lengths.sum()
