"""Step variables and times for each machine, against SciPy's optimum of the rows as they were written."""

import numpy as np
import pytest

from scylla_scip.structure.projects.steps import from_steps
from scylla_scip.structure.shops.gated_times import from_gated_times
from tests import projects, shop_models, tiny
from tests.searching import new_context, optimum, result_of, run_technique

STEPS = {
    "disaggregated": lambda: projects.with_steps(projects.project(1)),
    "whole horizon": lambda: projects.with_steps(projects.project(2), has_windows=False),
    "aggregated": lambda: projects.with_steps(projects.project(3), is_aggregated=True),
}


def gated_shop(ends, side=None):
    jobs = shop_models.random_jobs(4, 3, choices=2)
    jobs[0][0] = {0: 9}
    model = shop_models.times_by_machine(jobs, ends)
    return shop_models.problem_of(shop_models.add_side_constraint(model, side, 100))


@pytest.mark.parametrize("name", STEPS)
def test_step_variables_get_the_search_of_task_lists(name):
    problem = projects.disguised(STEPS[name]())[0]
    assert run_technique("task list", context := new_context(problem), attempts=3) == pytest.approx(optimum(problem))
    assert context.tools.meter.statistics.structure[0].startswith("11 time-indexed tasks, with")


@pytest.mark.parametrize(("ends", "side"), [("rows", None), ("equations", None), ("none", None), ("rows", "load")])
def test_times_for_each_machine_get_the_search_of_shops(ends, side):
    problem = projects.disguised(gated_shop(ends, side))[0]
    assert run_technique("sequencing", context := new_context(problem), attempts=8) == pytest.approx(optimum(problem))
    assert context.tools.meter.statistics.structure == ["12 tasks on 3 machines"]


@pytest.mark.parametrize(
    ("reformulate", "build"), [(from_steps, STEPS["whole horizon"]), (from_gated_times, lambda: gated_shop("rows"))]
)
def test_another_techniques_solution_carries_over_and_back(reformulate, build):
    context = new_context(problem := build())
    objective, form = run_technique("conflict search", context, attempts=3), result_of(reformulate(problem))
    image = form.problem.tidied(form.from_original(context.incumbents.best))
    assert form.problem.is_feasible(image) and form.problem.objective(image) == pytest.approx(objective)
    assert problem.is_feasible(form.to_original(image)) and np.isfinite(objective)


@pytest.mark.parametrize("reformulate", [from_steps, from_gated_times])
@pytest.mark.parametrize("build", [tiny.covering_problem, tiny.lot_sizing_problem, tiny.random_problem])
def test_other_problems_cost_one_slice_and_stay_as_they_are(reformulate, build):
    assert len(list(reformulate(build(0)))) == 1 and result_of(reformulate(build(0))) is None
