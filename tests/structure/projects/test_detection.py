import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.structure.projects.detection import describe, find_project
from tests.projects import CASES, FORMULATIONS, Builder, disguised, formulate, project
from tests.searching import result_of


@pytest.mark.parametrize("name", CASES)
def test_a_disguised_model_gives_its_precedences_and_the_order_of_its_starts(name):
    instance, form = CASES[name]
    problem, tasks = formulate(instance, **form)
    hidden, old_columns = disguised(problem)
    found = result_of(find_project(hidden))
    assert describe(found) == describe(result_of(find_project(problem)))
    truth = {each.column: (number, each.start) for number, task in enumerate(tasks) for each in task}
    task, start = np.array([truth[column] for column in old_columns[found.columns]]).T
    true_task = task[found.options.task_bounds[:-1]]
    assert sorted(true_task) == list(range(len(tasks)))
    assert {(true_task[each.before], true_task[each.after]) for each in found.precedences} == set(instance.arcs)
    assert (np.diff(start)[np.diff(found.options.mode) == 0] > 0).mean() > 0.97
    errors = found.options.start - start
    assert np.abs(errors - np.median(errors)).mean() < 1


def test_the_description_counts_tasks_and_modes():
    instance, form = FORMULATIONS["modes"]
    description = describe(result_of(find_project(formulate(instance, **form)[0])))
    assert description.startswith(f"9 time-indexed tasks in 25 modes, with {len(instance.arcs)} precedences")


def test_fixed_columns_rule_out_their_options():
    problem, tasks = formulate(project())
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[tasks[0][4].column], upper[tasks[1][7].column] = 1, 0
    kept = set(result_of(find_project(problem.with_bounds(lower, upper))).columns)
    assert [each.start for each in tasks[0] if each.column in kept] == [4]
    assert [each.start for each in tasks[1] if each.column not in kept] == [7]


def choices(conflicts):
    """Twelve items choose one of twenty places each. `conflicts` gives the places that share a row."""
    model = Builder()
    columns = np.array([[model.column(cost=place) for place in range(20)] for _ in range(12)])
    for own in columns:
        model.row([(column, 1) for column in own], 1, 1)
    for places in conflicts:
        model.row([(column, 1 + column % 3) for column in columns[:, places].ravel()], rhs=9)
    return model.problem()


@pytest.mark.parametrize(
    "problem",
    [
        choices([[place] for place in range(20)]),
        choices([np.random.default_rng(seed).permutation(20)[:4] for seed in range(30)]),
        Problem.build([1, 2], [[1, 1]], 1, 1, 0, 1, True),
        Problem.build([1, 2], np.zeros((0, 2)), 0, 0, 0, 1, True),
    ],
    ids=["assignment", "random subsets", "one choice", "no rows"],
)
def test_other_models_have_no_project(problem):
    assert result_of(find_project(problem)) is None
