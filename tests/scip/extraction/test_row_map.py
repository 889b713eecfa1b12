"""The map from the search's rows to the user's constraints, against SCIP's check of each constraint."""

import numpy as np
import pytest
from pyscipopt import Model

from scylla_scip import find
from scylla_scip.core.scaling import normalised, row_factors
from scylla_scip.scip.capi.streams import scip_errors
from scylla_scip.scip.extraction.extract import extract, extract_original
from scylla_scip.scip.model.checking import is_broken
from scylla_scip.scip.model.points import freed
from scylla_scip.scip.subsolvers.copies import in_transformed_copy
from tests.scip.random_models import RandomModel


def assert_names_what_scip_finds_broken(model, extraction, seed):
    problem, count, random = extraction.problem, extraction.variable_count, np.random.default_rng(seed)
    constraints = extraction.source.get.every("OrigConss").tolist()
    for _ in range(5):
        point = extraction.with_auxiliaries(problem.tidied(random.integers(-1, 3, problem.column_count))[:count])
        with freed(model, extraction.make_solution(None, point)) as solution, scip_errors():
            expected = [place for place, each in enumerate(constraints) if is_broken(model, each, solution)]
        assert extraction.row_map.broken(problem, point).tolist() == expected


@pytest.mark.parametrize(
    "seed", [seed for seed in range(40) if not {"handler", "indicator"} & {*RandomModel(seed).kinds}]
)
def test_a_broken_row_names_its_constraint(seed):
    model = RandomModel(seed).model
    assert_names_what_scip_finds_broken(model, extract_original(model), seed)


def test_it_holds_for_the_transformed_problem_too():
    def check(copy, variables):
        assert_names_what_scip_finds_broken(copy, extract(copy, is_untouched=True), 0)

    in_transformed_copy(
        next(each for each in map(RandomModel, range(99)) if "and" in each.kinds and "handler" not in each.kinds).model,
        check,
    )


def test_the_searchs_row_is_the_users_constraint_times_its_factor():
    model = Model()
    x = [model.addVar(ub=9, obj=1) for _ in range(2)]
    model.addConsSOS1(x)
    constraints = [None, model.addCons(0.001 * x[0] + 0.003 * x[1] >= 0.002), model.addCons(3 * x[0] - x[1] <= 7)]
    extraction = extract_original(model)
    searched, factors = normalised(extraction.problem)[0], row_factors(extraction.problem)
    for place in (1, 2):
        (row,) = np.flatnonzero(extraction.row_map.linear == place)
        coefficients = searched.rows.to_scipy(searched.column_count)[[row]].data / factors[row]
        assert coefficients.tolist() == model.getConsVals(constraints[place])
    assert factors.max() > 1


@pytest.mark.parametrize(("factor", "most", "least"), [(0.7, 3, 2.1), (0.3, 9, 2.7), (0.7, 6, 4.2)])
def test_a_bound_that_an_equation_meets_up_to_rounding_leaves_the_problem_feasible(factor, most, least):
    model = Model()
    amount, output, cost = model.addVar(ub=most), model.addVar(lb=least), model.addVar(lb=None, obj=1)
    model.addCons(output == factor * amount)
    model.addCons(output * output <= cost)
    problem = extract_original(model).problem
    assert (problem.lower <= problem.upper).all() and find(model).objective == pytest.approx(least**2)
