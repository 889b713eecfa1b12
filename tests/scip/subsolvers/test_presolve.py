import numpy as np
import pytest
from pyscipopt import Model

from scylla_scip.core.problem import Problem
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.loader import load_problem
from scylla_scip.scip.subsolvers.presolve import presolve, set_light_presolve
from scylla_scip.scip.subsolvers.sub_mip import plugin_symbols
from tests.scip.extraction.test_extract import best_point
from tests.scip.inside import finish
from tests.tiny import optimum, random_problem


def presolved(problem):
    return finish(presolve(problem, lambda: False))[0]


def test_the_presolved_optimum_maps_to_scipys_and_back():
    smaller = 0
    for seed in range(30):
        original = random_problem(seed, integers=12, continuous=4, rows=8)
        reduced = presolved(original).map
        problem = reduced.problem
        point = problem.tidied(best_point(problem, problem.cost)) if problem.column_count else np.zeros(0)
        mapped = reduced.to_original(point)
        assert original.is_feasible(mapped)
        assert original.objective(mapped) == pytest.approx(optimum(original), abs=1e-5)
        if problem.column_count:
            assert problem.objective(point) == pytest.approx(original.objective(mapped))
            assert reduced.from_original(mapped) == pytest.approx(point)
            smaller += problem.column_count < original.column_count
    assert smaller > 10


def test_it_tells_infeasible_from_unbounded():
    infeasible = presolved(Problem.build([1, 1], [[1, 1]], 3, 4, 0, 1, True))
    unbounded = presolved(Problem.build([-1, 1], [[1, 1]], 1, np.inf, 0, np.inf, False))
    assert (infeasible.is_infeasible, infeasible.is_unbounded, unbounded.is_unbounded) == (True, False, True)


def test_the_light_presolve_switches_off_symmetry_and_papilo_in_any_scip_that_has_them():
    later = {"symmetries/enabled": True, "presolving/milp/maxrounds": -1}

    class Later(Model):
        def setParam(self, name, value):
            if name not in later:
                raise KeyError(name)
            later[name] = value

    set_light_presolve(Later())
    assert later == {"symmetries/enabled": False, "presolving/milp/maxrounds": 0}


def test_a_tight_tolerance_takes_sumepsilon_with_it_as_scip_11_demands():
    model = Model()
    model.setParams({"misc/usevartable": False, "misc/useconstable": False})
    load_problem(library.pointer(model), Problem.build([1], [[1]], 0, 1, 0, 1, True, tolerance=1e-8))
    assert model.getParam("numerics/sumepsilon") <= model.getParam("numerics/feastol") == 1e-8


@pytest.mark.parametrize("symbol", plugin_symbols())
def test_every_plugin_of_the_sub_mip_exists(symbol):
    assert library.require().has(symbol)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_objective_that_an_equation_fixes_keeps_its_value(sign):
    weights = np.random.default_rng(0).integers(1, 9, (3, 12))
    problem = Problem.build(
        sign * np.ones(12), [np.ones(12), *weights], [5, 20, 20, 20], [5, 26, 26, 26], 0, 1, True, offset=3
    )
    reduced = presolved(problem).map.problem
    assert reduced.column_count and not reduced.has_objective and reduced.offset == 3 + sign * 5


def test_a_quadratic_problem_is_left_alone():
    assert presolved(Problem.build([1, 1], [[1, 1]], 0, 4, 0, 1, True, hessian=[[0, -5], [-5, 0]])).map is None
