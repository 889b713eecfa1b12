import subprocess
import sys

import numpy as np
import pytest
from ortools.sat.python import cp_model

from scylla_scip.core.statistics import Statistics
from scylla_scip.heuristics.projects.periods import period_window
from scylla_scip.structure.projects.detection import find_project
from tests.projects import CASES, FORMULATIONS, disguised, formulate, project
from tests.searching import new_context, new_solver, result_of, run_technique, solutions


def optimum(instance, objective="makespan", side=None, **_):
    """CP-SAT solves its own model of the instance, with intervals."""
    model, horizon = cp_model.CpModel(), instance.horizon
    starts, ends = ([model.new_int_var(0, horizon, "") for _ in instance.modes] for _ in range(2))
    intervals, demands, expenses = [], [], []
    for start, end, modes in zip(starts, ends, instance.modes, strict=True):
        flags = [model.new_bool_var("") for _ in modes]
        model.add_exactly_one(flags)
        for flag, (duration, demand, expense) in zip(flags, modes, strict=True):
            intervals.append(model.new_optional_interval_var(start, duration, end, flag, ""))
            demands.append(demand)
            expenses.append(expense * flag)
    for resource, capacity in enumerate(instance.capacity):
        model.add_cumulative(intervals, [each[resource] for each in demands], capacity)
    for i, j in instance.arcs:
        model.add(ends[i] <= starts[j])
    model.add(sum(expenses) <= int(min(instance.budget, 10**6)))
    model.minimize(cost_of(model, instance, objective, ends) + side_cost(model, instance, side, starts, ends))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    assert solver.solve(model) == cp_model.OPTIMAL
    return solver.objective_value


def cost_of(model, instance, objective, ends):
    def largest(*terms):
        model.add_max_equality(result := model.new_int_var(0, instance.horizon, ""), terms)
        return result

    if objective in ("makespan", "makespan by start", "last task"):
        return largest(*ends)
    dues = [0] * len(ends) if objective == "completion" else instance.due
    return sum(
        weight * largest(end - due, 0) + (objective == "deviation") * largest(due - end, 0)
        for weight, end, due in zip(instance.weights, ends, dues, strict=True)
    )


def side_cost(model, instance, side, starts, ends):
    flag = model.new_bool_var("")
    if side == "maximum lag":
        model.add(starts[instance.arcs[0][1]] <= ends[instance.arcs[0][0]] + 1)
    elif side == "late sum":
        model.add(sum(starts[:3]) >= instance.horizon // 2)
    elif side == "even starts":
        remainders = [model.new_bool_var("") for _ in range(5)]
        for start, remainder in zip(starts, remainders, strict=False):
            model.add_modulo_equality(remainder, start, 2)
        model.add_at_most_one(remainders)
    elif side == "apart":
        model.add(ends[0] <= starts[1]).only_enforce_if(flag)
        model.add(ends[1] <= starts[0]).only_enforce_if(~flag)
    elif side == "paid start":
        model.add(starts[0] >= instance.horizon - 5).only_enforce_if(~flag)
        return 2 * flag
    return 0


@pytest.mark.parametrize("name", CASES)
def test_it_reaches_the_optimum_of_a_disguised_model(name):
    instance, form = CASES[name]
    context = new_context(disguised(formulate(instance, **form)[0])[0])
    assert run_technique("task list", context, attempts=2) == pytest.approx(optimum(instance, **form))


def late_schedule(problem, tasks):
    """Each task starts a period after the one before it has ended."""
    point, time = np.zeros(problem.column_count), 0
    for task in tasks:
        taken = next(each for each in task if each.start == time)
        point[taken.column], time = 1, taken.end + 1
    return point


def test_windows_shorten_a_poor_schedule():
    instance = project()._replace(horizon=45)
    problem, tasks = formulate(instance, objective="last task")
    hidden, old_columns = disguised(problem)
    context = new_context(hidden)
    assert context.incumbents.offer(late_schedule(problem, tasks)[old_columns])
    first = context.incumbents.best_objective
    assert optimum(instance) <= run_technique("period window", context, attempts=4) < first


def test_a_window_leaves_neighbours_in_time_free():
    problem, tasks = formulate(project()._replace(horizon=45), objective="last task")
    hidden, old_columns = disguised(problem)
    context = new_context(hidden)
    context.incumbents.offer(late_schedule(problem, tasks)[old_columns])
    starts = {each.column: each.start for task in tasks for each in task}
    guide = period_window(result_of(find_project(hidden)), context)
    assert np.ptp([starts[column] for column in old_columns[guide.order[-40:]]]) <= 7


def test_a_whole_search_reports_the_structure():
    instance, form = FORMULATIONS["aggregated"]
    statistics = Statistics()
    solver = new_solver(formulate(instance, **form)[0], statistics)
    found = solutions(solver, work=1.2e8)
    assert not statistics.structure
    found += solutions(solver, work=2e8)
    assert found[-1].objective == optimum(instance)
    assert statistics.structure == ["11 time-indexed tasks, with 12 precedences and 60 capacity rows"]


def test_the_table_of_techniques_imports_no_kernel_of_the_list_search():
    code = (
        "import sys, scylla_scip.search.techniques; sys.exit('scylla_scip.engines.projects.annealing' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
