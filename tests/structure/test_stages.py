import numpy as np
import pytest
import scipy.sparse
import scipy.stats
from pyscipopt import Model, quicksum

from scylla_scip.core.problem import Problem
from scylla_scip.scip.extraction.extract import extract_original
from scylla_scip.structure.stages import find_stages
from tests.energy_models import commitment, expansion
from tests.searching import result_of


def shuffled(model, seed):
    """The problem with its rows and columns in a random order, and the columns' names."""
    random, problem = np.random.default_rng(seed), extract_original(model).problem
    names = np.array([each.name for each in model.getVars()])
    rows, columns = random.permutation(problem.row_count), random.permutation(problem.column_count)
    matrix = problem.rows.to_scipy(problem.column_count)[rows][:, columns]
    by_column = (each[columns] for each in (problem.lower, problem.upper, problem.is_integer))
    return Problem.build(problem.cost[columns], matrix, problem.lhs[rows], problem.rhs[rows], *by_column), names[
        columns
    ]


@pytest.mark.parametrize("seed", range(3))
def test_the_order_is_that_of_time_however_the_model_is_shuffled(seed):
    problem, names = shuffled(commitment(seed, hours=60, has_ramps=True), seed)
    stages = result_of(find_stages(problem))
    hours = [int(name.rsplit("_", 1)[1]) for name in names[stages.order]]
    assert sorted(stages.order) == list(range(problem.column_count))
    assert abs(scipy.stats.spearmanr(hours, range(len(hours))).statistic) > 0.995
    assert 15 <= len(hours) / stages.reach <= 30  # A row spans up to three hours.


def test_capacities_link_the_weeks_and_so_does_a_cap_on_emissions():
    problem, names = shuffled(expansion(0), 0)
    stages = result_of(find_stages(problem))
    weeks = np.array([int(name.split("_")[1]) for name in names[stages.order]])
    assert sorted(names[stages.linking_columns]) == ["plants", "wind"]
    assert np.count_nonzero(np.diff(weeks)) == 2
    assert stages.description.endswith("stages in 3 blocks, with 2 linking variables") and not stages.is_two_stage


def test_scenarios_that_share_their_sites_are_the_second_of_two_stages():
    model = Model()
    is_open = [model.addVar(vtype="B", obj=9) for _ in range(3)]
    for scenario in range(40):
        shipments = [model.addVar(obj=1) for _ in is_open]
        model.addCons(quicksum(shipments) >= scenario)
        for shipment, site in zip(shipments, is_open, strict=True):
            model.addCons(shipment <= 20 * site)
    stages = result_of(find_stages(extract_original(model).problem))
    assert stages.description == "40 independent blocks, with 3 linking variables" and stages.is_two_stage


@pytest.mark.parametrize("density", [0, 0.006, 0.06, 1])
def test_a_random_matrix_has_no_stages(density):
    matrix = scipy.sparse.random_array((3000, 500), density=density, rng=0)
    assert result_of(find_stages(Problem.build(1, matrix, 0, 1, 0, 1, False))) is None
