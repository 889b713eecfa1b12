import numpy as np
import pytest

from scylla_scip.engines.projects.list_search import ListSearch
from scylla_scip.structure.projects.detection import find_project
from tests.projects import CASES, disguised, formulate, project
from tests.searching import result_of


@pytest.mark.parametrize("name", [name for name in CASES if name != "paid start"])
def test_the_rows_agree_with_the_verdict_on_any_schedule(name):
    instance, form = CASES[name]
    problem = disguised(formulate(instance, **form)[0], seed=1)[0]
    found, generator = result_of(find_project(problem)), np.random.default_rng(0)
    search, bounds = ListSearch(found, generator), found.options.task_bounds
    for work in (0, 10_000, 1_000_000) * 5:
        search.start_from(generator.integers(bounds[:-1], bounds[1:]))
        result_of(search.anneal(0.2, work))
        assert problem.is_feasible(search.point()) == (search.violation == 0)
        assert problem.objective(search.point()) == pytest.approx(search.cost)
    assert search.violation == 0


def test_a_horizon_that_is_too_short_leaves_a_violation():
    instance = project()._replace(capacity=[6, 6], horizon=12)
    search = ListSearch(result_of(find_project(formulate(instance)[0])), np.random.default_rng(0))
    result_of(search.anneal(0.2, 1_000_000))
    assert sum(modes[0][0] * modes[0][1][0] for modes in instance.modes) > 6 * 12
    assert search.violation > 0
