import numpy as np
import pytest

from scylla_scip.core.scaling import normalised, objective_step
from tests.quadratics import random_quadratic


def _points(problem, seed):
    random = np.random.default_rng(seed)
    return [problem.tidied(random.uniform(problem.lower - 0.4, problem.upper + 0.4)) for _ in range(10)]


def test_objective_and_feasibility_agree_with_dense_arithmetic():
    verdicts = []
    for seed in range(40):
        problem, dense = random_quadratic(seed, continuous=2)
        for point in _points(problem, seed):
            verdicts.append((dense.activities(point) <= dense.rhs).all() and point.sum() <= problem.rhs[0])
            assert problem.is_feasible(point) == problem.is_exact(point) == verdicts[-1]
            assert problem.objective(point) == pytest.approx(dense.objective(point))
            assert problem.gradient(point)[4:] == pytest.approx((dense.cost + dense.hessian @ point)[4:])
            slopes = dense.linear + dense.forms @ point + point @ dense.forms
            assert problem.quadratic_rows.jacobian(point).toarray() == pytest.approx(slopes)
    assert 40 < sum(verdicts) < 360


def test_the_hessian_keeps_only_concave_squares_of_variables_with_many_values():
    for seed in range(20):
        problem, dense = random_quadratic(seed, continuous=2)
        squares = np.diag(dense.hessian) * ~(problem.is_integer & (problem.upper - problem.lower == 1))
        assert (problem.hessian.to_scipy(6).diagonal() == np.minimum(squares, 0)).all()
        assert (problem.curvature == np.maximum(squares, 0)).all()


@pytest.mark.parametrize("continuous", [0, 2])
def test_normalising_keeps_the_objective_and_finds_its_step(continuous):
    for seed in range(40):
        problem, dense = random_quadratic(seed, continuous=continuous, unit=0.003)
        inner, scale = normalised(problem)
        for point in _points(problem, seed):
            assert scale.outward(inner.objective(point)) == pytest.approx(dense.objective(point), abs=1e-12)
            if step := objective_step(inner):
                assert inner.objective(point) % step == 0
        assert continuous or inner.hessian is None or objective_step(inner) == 1
