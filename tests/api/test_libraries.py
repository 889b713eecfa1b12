"""Under `enabled(alone=True)`, a modelling library gets the true status and bound, and true duals or none."""

import numpy as np
import pytest

from scylla_scip import enabled

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
RANDOM = np.random.default_rng(5)
WEIGHTS = RANDOM.integers(10, 99, (10, 80))
VALUES, ROOM = WEIGHTS.mean(axis=0).round() + RANDOM.integers(0, 20, 80), WEIGHTS.sum(axis=1) // 2
EASY_VALUE = 0.45 * VALUES.sum()  # Any good packing is worth more.


def packing(pulp, count, constant=0):
    problem = pulp.LpProblem("packing", pulp.LpMaximize)
    take = [getattr(problem, "add_variable", pulp.LpVariable)(f"take{item}", cat="Binary") for item in range(count)]
    problem += pulp.lpDot(VALUES[:count].tolist(), take) + constant
    for row in WEIGHTS[:, :count]:
        problem += pulp.lpDot(row.tolist(), take) <= int(row.sum() // 2)
    return problem


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pulp_is_told_of_an_optimum_with_its_slacks():
    pulp = pytest.importorskip("pulp")
    plain, problem = packing(pulp, 6), packing(pulp, 6)
    plain.solve(pulp.SCIP_PY(msg=False))
    with enabled(alone=True):
        problem.solve(pulp.SCIP_PY(msg=False))
    assert (problem.sol_status, problem.objective.value()) == (pulp.LpSolutionOptimal, plain.objective.value())
    assert all(row.slack == pytest.approx(-row.value()) for row in problem.constraints.values())


def test_pulps_target_includes_the_constant_that_scip_never_gets():
    pulp = pytest.importorskip("pulp")
    problem = packing(pulp, 80, constant=10_000)
    with enabled(alone=True, target=10_000 + EASY_VALUE, time_limit=60) as heuristics:
        problem.solve(pulp.SCIP_PY(msg=False))
    assert problem.sol_status == pulp.LpSolutionIntegerFeasible and problem.objective.value() >= 10_000 + EASY_VALUE
    assert heuristics[0].statistics.stop_reason == "target reached"


@pytest.mark.parametrize("sign", [1, -1])
def test_cvxpys_target_refers_to_the_objective_as_written(sign):
    cvxpy = pytest.importorskip("cvxpy")
    take, target = cvxpy.Variable(80, boolean=True), 7000 - sign * EASY_VALUE
    objective = (cvxpy.Minimize if sign > 0 else cvxpy.Maximize)(7000 - sign * VALUES @ take)
    with enabled(alone=True, target=target, time_limit=60) as heuristics:
        value = cvxpy.Problem(objective, [WEIGHTS @ take <= ROOM]).solve(solver="SCIP")
    assert sign * (value - target) <= 0 and heuristics[0].statistics.stop_reason == "target reached"


@pytest.mark.parametrize("parameters", [{}, {"heuristics/scylla/seed": 2}])
def test_cvxpy_gets_an_lps_optimum_and_its_duals(parameters):
    cvxpy = pytest.importorskip("cvxpy")
    amounts = cvxpy.Variable(2, nonneg=True)
    problem = cvxpy.Problem(cvxpy.Maximize(amounts @ [2, 3]), [limit := amounts @ [1, 2] <= 4, amounts <= 2])
    with enabled(alone=True):
        assert problem.solve(solver="SCIP", scip_params=parameters) == pytest.approx(7)
    assert problem.status == "optimal" and limit.dual_value == pytest.approx(1.5)
    with enabled(alone=True, prices=False):
        problem.solve(solver="SCIP")
    assert np.isnan(limit.dual_value)


@pytest.mark.parametrize("sign", [1, -1])
def test_linopy_gets_the_marginal_price_of_a_commitment(sign):
    model = pytest.importorskip("linopy").Model()
    coal, gas, on = model.add_variables(0, 60), model.add_variables(0, 80), model.add_variables(binary=True)
    model.add_constraints(gas - 80 * on <= 0)
    balance = model.add_constraints(coal + gas == 100)
    model.add_objective(sign * (20 * coal + 45 * gas + 300 * on), sense="min" if sign > 0 else "max")
    with enabled(alone=True):
        model.solve("scip")
    assert float(balance.dual) == pytest.approx(sign * 45)


@pytest.mark.parametrize(("least", "status"), [(9, "infeasible"), (0, "unbounded")])
def test_cvxpy_is_told_that_there_is_no_optimum(least, status):
    cvxpy = pytest.importorskip("cvxpy")
    x = cvxpy.Variable(3, integer=True)
    problem = cvxpy.Problem(cvxpy.Minimize(x[2]), [x[:2] <= 2, x[0] + x[1] >= least, x[2] <= x[0]])
    with enabled(alone=True):
        problem.solve(solver="SCIP")
    assert problem.status == status


def test_pyomos_new_interface_gets_the_optimum_and_its_bound():
    pyomo = pytest.importorskip("pyomo.environ")
    factory = pytest.importorskip("pyomo.contrib.solver.common.factory").SolverFactory
    model = pyomo.ConcreteModel()
    model.x = pyomo.Var(range(2), domain=pyomo.NonNegativeIntegers)
    model.room = pyomo.Constraint(expr=3 * model.x[0] + 5 * model.x[1] <= 14)
    model.gain = pyomo.Objective(expr=4 * model.x[0] + 7 * model.x[1] + 100, sense=pyomo.maximize)
    with enabled(alone=True):
        result = factory("scip_direct").solve(model)
    assert result.incumbent_objective == result.objective_bound == 119
