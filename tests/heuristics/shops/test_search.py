"""Each technique alone, on disguised models, against SCIP's optimum."""

from itertools import islice

import numpy as np
import pytest

from scylla_scip.core.statistics import Statistics
from scylla_scip.engines.shops.sequencer import Sequencer
from scylla_scip.heuristics.protocol import Forgone
from scylla_scip.heuristics.shops.search import read_schedule, sequencing
from scylla_scip.heuristics.shops.windows import time_window
from scylla_scip.structure.shops.detection import detect
from tests.searching import new_context, new_solver, result_of, run_technique, solutions
from tests.shop_models import (
    FLEXIBLE,
    FORMULATIONS,
    JOBS,
    add_side_constraint,
    disguised,
    problem_of,
    random_jobs,
    shop,
)


def optimum(model):
    model.optimize()
    return model.getObjVal()


def sequenced(model, attempts=3):
    return run_technique("sequencing", new_context(disguised(problem_of(model))), attempts)


@pytest.mark.parametrize("name", FORMULATIONS)
def test_it_finds_the_optimum(name):
    model = FORMULATIONS[name][0]()
    assert sequenced(model) == pytest.approx(optimum(model))


@pytest.mark.parametrize(
    ("jobs", "kind"),
    [(JOBS, "deadline"), (JOBS, "sum of times"), (JOBS, "span"), (JOBS, "break"), (FLEXIBLE, "load")],
)
def test_it_meets_a_side_constraint_that_cuts_the_optimum_off(jobs, kind):
    free = optimum(shop(jobs))
    model = add_side_constraint(shop(jobs), kind, free)
    found, best = sequenced(model, attempts=8), optimum(model)
    # A break has a binary of its own, so its rows are only repaired. The other rows steer the search.
    assert free + 0.5 < best <= found + 1e-6 <= (1.1 if kind == "break" else 1.02) * best


@pytest.mark.parametrize("name", ["flexible", "lines by successors"])
def test_it_reads_the_schedule_of_an_incumbent(name):
    problem = disguised(problem_of(FORMULATIONS[name][0]()))
    context, found = new_context(problem), result_of(detect(problem))
    best = run_technique("sequencing", context, 1)
    sequencer = Sequencer(found.shop, problem.cost, context.tools.generator)
    assert sequencer.load(*read_schedule(found.shop, context.incumbents.best))
    assert sequencer.best.objective == pytest.approx(best)


def test_it_gives_its_work_up_where_the_shop_explains_too_little():
    def forgone(model):
        steps = (each for each in sequencing(new_context(problem_of(model))) if isinstance(each, Forgone))
        return [each.work for each in islice(steps, 3)]

    hopeless = shop(JOBS)
    hopeless.addCons(2 * hopeless.addVar(vtype="B") + 2 * hopeless.addVar(vtype="B") == 1)
    first, second, third = forgone(hopeless)
    assert 0 < 2 * first < second < third / 2
    assert forgone(shop(JOBS)) == [0, 0, 0]


def test_the_whole_search_reports_the_shop_unless_it_ends_early():
    statistics = Statistics()
    solver = new_solver(problem_of(shop(random_jobs(10, 8))), statistics)
    solutions(solver, 120_000_000)
    assert not statistics.structure
    solutions(solver, 100_000_000)
    assert statistics.structure == ["80 tasks on 8 machines"]


def test_a_window_frees_the_orders_of_tasks_that_are_near_in_time():
    problem = problem_of(shop(JOBS))
    context, columns = new_context(problem), result_of(detect(problem)).shop.columns
    run_technique("dive", context, 1)
    times, first = context.incumbents.best[~problem.is_integer], context.incumbents.best_objective
    order = columns[time_window(columns, context).order]
    spans = [np.ptp(times[np.append(part["node"], part["other"])]) for part in (order[-4:], order)]
    assert spans[0] < spans[1] / 2
    assert run_technique("task window", context, 3) < first
