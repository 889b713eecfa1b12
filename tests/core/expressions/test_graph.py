import numpy as np
import pytest

from scylla_scip.core.expressions.derivatives import Derivatives, TooDense
from scylla_scip.core.expressions.graph import SIN, SUM, Graph
from scylla_scip.core.expressions.rows import ExpressionRows
from scylla_scip.core.problem import SparseMatrix
from scylla_scip.scip.extraction.extract import extract_original
from tests.expressions import WIDTH, random_rows, scips_values

SEEDS = range(12)


def rows_and_points(seed, count=6):
    model = random_rows(seed)
    points = np.random.default_rng(seed).uniform(-1, 2, (count, WIDTH))
    return model, extract_original(model).problem.expression_rows, points


@pytest.mark.parametrize("seed", SEEDS)
def test_values_are_scips_own_and_undefined_where_scips_are(seed):
    model, rows, points = rows_and_points(seed)
    for point in [*points, np.zeros(WIDTH)]:
        expected = scips_values(model, point)
        assert rows.activities(point) == pytest.approx(expected, rel=1e-9, nan_ok=True)
        assert rows.simplified().activities(point) == pytest.approx(expected, rel=1e-9, nan_ok=True)
        assert (rows.violated(point, 1e-6) == ~(expected <= rows.rhs)).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_fixing_variables_keeps_the_values(seed):
    _, rows, points = rows_and_points(seed)
    free = np.array([0, 2], np.uint32)
    for point in points:
        part = rows.restricted(free, point)
        assert part.activities(point[free]) == pytest.approx(rows.activities(point), rel=1e-9, nan_ok=True)
        assert (part.pattern(2).toarray() <= rows.pattern(WIDTH).toarray()[:, free].astype(bool) * 1e9).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_derivatives_agree_with_finite_differences(seed):
    _, rows, points = rows_and_points(seed)
    rows, step, checked = rows.simplified(), 1e-6, 0
    derivatives = Derivatives(rows.graph, rows.row_count, 10**5)

    def jacobian(point):
        matrix = np.zeros((rows.row_count, WIDTH))
        matrix[derivatives.rows, derivatives.columns] = derivatives.jacobian(rows.graph.values(point, 1.0))
        return matrix

    for point in points:
        shifts = step * np.eye(WIDTH)
        slopes = np.array([rows.activities(point + each) - rows.activities(point - each) for each in shifts]).T
        bends = np.array([jacobian(point + each) - jacobian(point - each) for each in shifts]) / (2 * step)
        exact = jacobian(point)
        for row in np.flatnonzero(np.abs(slopes / (2 * step)).max(axis=1) < 100):
            half = np.zeros((WIDTH, WIDTH))
            np.add.at(half, tuple(derivatives.hessian_places), derivatives.hessian(np.eye(rows.row_count)[row]))
            assert exact[row] == pytest.approx(slopes[row] / (2 * step), rel=1e-4, abs=1e-5)
            assert half + half.T - np.diag(half.diagonal()) == pytest.approx(bends[:, row], rel=1e-4, abs=1e-4)
            checked += 1
    assert checked > 25


@pytest.mark.parametrize("seed", SEEDS)
def test_intervals_cut_off_no_point_that_satisfies_the_rows(seed):
    _, rows, points = rows_and_points(seed, count=40)
    (terms, constants), random, checked = rows.terms(), np.random.default_rng(seed), 0
    for point in points:
        values, margins = rows.activities(point), random.exponential(0.05, (2, rows.row_count))
        kept = np.flatnonzero(np.abs(values) < 1e6)
        part = rows.with_rows([terms[kept]], constants[kept], (values - margins[0])[kept], (values + margins[1])[kept])
        part, box = part.simplified(), point + random.exponential(1.0, (2, WIDTH)) * [[-1], [1]]
        box[random.random(box.shape) < 0.1] *= np.inf
        box = np.minimum(box[0], point), np.maximum(box[1], point)
        lower, upper, is_empty, _ = part.intervals(*box, np.zeros(WIDTH, bool), 1e-6, 5)
        slots = part.graph.values(point)
        slack = 1e-7 * (1 + np.abs(slots))
        assert not is_empty and (lower - slack <= slots).all() and (slots <= upper + slack).all()
        checked += (upper - lower)[:WIDTH].sum() < 0.5 * (box[1] - box[0]).sum()
    assert checked > 10  # They do narrow the box.


def nested_sines(depth):
    """sin(sin(...(x0)...) + x1) + x1, and so on."""
    operators = np.resize(np.array([SIN, SUM], np.uint8), 2 * depth)
    start = np.append(0, np.cumsum(np.resize([1, 2], 2 * depth))).astype(np.uint32)
    earlier = 2 * np.arange(depth) + 1
    indices = np.column_stack([np.where(earlier > 1, earlier, 0), earlier + 1, np.ones(depth)]).astype(np.uint32)
    graph = Graph(2, operators, np.zeros(2 * depth), SparseMatrix(start, indices.ravel(), np.ones(3 * depth)))
    return ExpressionRows(graph, np.zeros(1), np.ones(1))


def test_deep_nesting_needs_no_recursion():
    depth, value = 100_000, 0.3
    rows, point = nested_sines(depth).simplified(), np.array([value, 0.1])
    for _ in range(depth):
        value = np.sin(value) + 0.1
    assert rows.activities(point) == pytest.approx([value])
    assert rows.pattern(2).indices.tolist() == [0, 1]
    slopes = Derivatives(rows.graph, 1, 10**6).jacobian(rows.graph.values(point))
    assert slopes == pytest.approx([0, 1 / (1 - np.cos(value))])  # The slope of the fixed point.
    assert not rows.intervals(np.zeros(2), np.ones(2), np.zeros(2, bool), 1e-6, 2).is_empty
    with pytest.raises(TooDense):
        Derivatives(rows.graph, 1, depth)
