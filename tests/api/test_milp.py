"""`milp` against `scipy.optimize.milp`."""

import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeWarning

from scylla_scip import milp
from scylla_scip.api.arrays import check_arguments
from scylla_scip.api.standalone import Standalone
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.build import build_model

C = [-5, -8]
A = [[2, 5], [3, 2]]
LIMITS = [23, 14]


def random_arguments(seed, size=12):
    """A feasible model with every kind of row."""
    random = np.random.default_rng(seed)
    matrix = random.integers(-5, 6, (6, size)) * (random.random((6, size)) < 0.5)
    lower = random.integers(-4, 3, size)
    activity = matrix @ (lower + random.integers(0, 4, size))
    below, above = np.array([[0, 2, np.inf, np.inf, 3, 1], [0, 3, 1, 2, np.inf, np.inf]])
    rows = LinearConstraint(matrix, activity - below, activity + above)
    return {
        "c": random.integers(-9, 10, size),
        # HiGHS has no semi-continuous variables below zero.
        "integrality": random.integers(0, 4, size) % np.where(lower < 0, 2, 4),
        "bounds": Bounds(lower, lower + 3),
        "constraints": rows,
    }


@pytest.mark.parametrize("seed", range(8))
def test_a_solution_is_feasible_and_no_better_than_scipys_optimum(seed):
    arguments = random_arguments(seed)
    result, oracle = milp(**arguments, options={"presolve": seed % 2 == 0}), scipy.optimize.milp(**arguments)
    assert result.success and result.status in (0, 1) and result.keys() == oracle.keys()
    x, kinds, bounds = result.x, arguments["integrality"], arguments["bounds"]
    assert np.min(arguments["constraints"].residual(x)) > -1e-5
    assert ((np.min(bounds.residual(x), axis=0) > -1e-5) | ((kinds >= 2) & (abs(x) < 1e-5))).all()
    assert x[kinds % 2 == 1] == pytest.approx(x[kinds % 2 == 1].round(), abs=1e-6)
    assert result.fun == pytest.approx(arguments["c"] @ x)
    assert result.fun >= oracle.fun - 1e-4 and (result.status == 1 or result.fun == pytest.approx(oracle.fun))
    assert result.mip_gap == pytest.approx(abs(1 - result.mip_dual_bound / result.fun))


@pytest.mark.parametrize("has_c_functions", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_the_model_built_has_scipys_optimum(monkeypatch, seed, has_c_functions):
    if not has_c_functions:
        monkeypatch.setattr(library, "load", lambda: None)
    arguments = random_arguments(seed)
    model, _ = build_model(check_arguments(**arguments)[0])
    model.optimize()
    assert model.getObjVal() == pytest.approx(scipy.optimize.milp(**arguments).fun, abs=1e-4)


@pytest.mark.parametrize("demand", [0, 1, 3, 30, 1e11])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_semi_continuous_variable_needs_no_far_bound(sign, demand):
    near, far = sorted((2 * sign, np.inf * sign))
    result = milp([sign, 3], integrality=[2, 0], bounds=([near, 0], [far, 10]), constraints=([sign, 2], demand, np.inf))
    assert (result.status, result.fun) == (0, pytest.approx(1.5 if demand == 1 else demand))


def test_a_gap_that_is_met_is_scipys_status_0():
    result = milp(**random_arguments(0, size=300), options={"mip_rel_gap": 0.05, "time_limit": 30})
    assert result.status == 0 and result.mip_gap <= 0.05


def test_a_semi_continuous_variable_below_zero_may_be_zero():
    assert milp([-1, 1], integrality=2, bounds=(-5, -2)).x.tolist() == [0, -5]


@pytest.mark.parametrize(
    "keywords",
    [
        {"constraints": (A, -np.inf, LIMITS)},
        {"constraints": LinearConstraint(scipy.sparse.coo_matrix(A), ub=LIMITS), "bounds": (0, [9, 3])},
        {"constraints": [LinearConstraint(A[0], ub=23), (A[1], 0, 14)], "bounds": Bounds(2, np.inf)},
        {"constraints": [(A[0], 0, 23), (A[1], 0, 14), ([1, 0], 3, 3)]},
        {"constraints": (scipy.sparse.csr_array(([1, 1, 5], [0, 0, 1], [0, 3]), shape=(1, 2)), 0, 23)},
        {"constraints": [], "bounds": (-1, 2.5)},
        {"bounds": (0, 1e30), "constraints": (A, -1e30, LIMITS)},
    ],
)
def test_each_form_of_the_arguments_means_what_it_does_in_scipy(keywords):
    model, _ = build_model(check_arguments(C, 1, keywords.get("bounds"), keywords["constraints"])[0])
    model.optimize()
    if scipy.sparse.issparse(keywords["constraints"][0] if isinstance(keywords["constraints"], tuple) else None):
        keywords = {"constraints": (keywords["constraints"][0].toarray(), 0, 23)}  # HiGHS refuses repeated entries.
    assert model.getObjVal() == pytest.approx(scipy.optimize.milp(C, integrality=1, **keywords).fun)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"constraints": ([2, 4], 3, 3)}, "SCIP"),
        ({"constraints": ([1, 0], -2, -1)}, "SCIP"),  # Although nothing limits the other variable.
        ({"constraints": (A, [0, 5], [9, 4])}, "constraint row 1, from 5 to 4"),
        ({"bounds": ([0, 2], 1)}, "variable 1, from 2 to 1"),
        ({"bounds": (np.inf, np.inf)}, "variable 0"),
        ({"bounds": (0.2, 0.8), "options": {"presolve": False}}, "no integer"),
    ],
)
def test_the_message_tells_of_infeasibility(keywords, cause):
    result = milp(C, integrality=1, **keywords)
    assert (result.status, result.success, result.x, result.fun) == (2, False, None, None)
    assert "is infeasible" in result.message and cause in result.message


@pytest.mark.parametrize(
    "keywords",
    [
        {"c": -1},
        {"c": -1, "integrality": 1, "options": {"presolve": False}},
        {"c": [1, 1], "bounds": (-np.inf, 4), "constraints": ([1, 2], -np.inf, 3)},
        {"c": [-1, 0], "constraints": ([1, -1], 0, 0)},  # Only presolve sees this one.
    ],
)
def test_an_unbounded_problem_has_no_success(keywords):
    assert scipy.optimize.milp(**keywords).status in (3, 4)
    result = milp(**keywords)
    assert (result.status, result.success, result.x, result.fun) == (3, False, None, None)
    assert "is unbounded" in result.message


@pytest.mark.parametrize("row", [([1, 0], -np.inf, 3), ([-1, 0], -3, np.inf)])
def test_a_row_that_holds_a_variable_back_is_not_overlooked(row):
    assert milp([-1, 1], constraints=row).fun == -3


def test_an_unbounded_model_gives_a_finite_point_or_none():
    result = milp(C, integrality=1, constraints=([1, -1], 0, 3))
    assert result.status in (1, 3)
    assert result.x is None or (abs(result.x).max() < 1e20 and 0 <= result.x[0] - result.x[1] <= 3)


def test_a_seed_and_a_round_limit_repeat_the_run():
    arguments = random_arguments(1, size=30)
    first, second = (milp(**arguments, options={"seed": 3, "max_rounds": 50, "algorithm": "paper"}) for _ in range(2))
    assert first.success and first.x.tolist() == second.x.tolist()


def test_it_prints_only_with_disp(capfd):
    milp(**random_arguments(0))
    assert capfd.readouterr() == ("", "")
    milp(**random_arguments(0), options={"disp": True})
    assert "solution" in "".join(capfd.readouterr())


def test_options_of_branch_and_bound_are_ignored_with_a_warning():
    with pytest.warns(OptimizeWarning, match="node_limit"):
        assert milp(C, bounds=(0, 1), options={"node_limit": 1}).fun == -13


@pytest.mark.parametrize(("name", "cure"), [("time_limt", "'time_limit'"), ("presolv", "'presolve'"), ("zzz", "seed")])
def test_an_unknown_option_is_ignored_with_a_warning(name, cure):
    with pytest.warns(OptimizeWarning, match=f"{name}.*{cure}") as caught:
        assert milp(C, bounds=(0, 1), options={name: 1, "time_limit": 5}).fun == -13
    assert [each.filename for each in caught] == [__file__]


def test_it_works_without_scips_c_functions(monkeypatch):
    monkeypatch.setattr(library, "load", lambda: None)
    arguments = random_arguments(1, size=30)
    result = milp(**arguments, options={"max_rounds": 50, "seed": 2})
    assert result.success and np.min(arguments["constraints"].residual(result.x)) > -1e-5


def test_ctrl_c_works_after_calls_that_overlapped_in_threads(monkeypatch):
    """The first to start is the first to end."""
    first_is_inside, second_is_inside, note_best = threading.Event(), threading.Event(), Standalone.note_best

    def meet(*arguments):
        note_best(*arguments)
        if threading.current_thread() is first:
            first_is_inside.set()
            second_is_inside.wait(60)
        else:
            second_is_inside.set()
            first.join(60)

    monkeypatch.setattr(Standalone, "note_best", meet)
    first, second = (threading.Thread(target=milp, kwargs=random_arguments(0)) for _ in range(2))
    first.start()
    assert first_is_inside.wait(60)
    second.start()
    second.join()
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(
    ("keywords", "name"),
    [
        ({"c": []}, "c must"),
        ({"c": A}, "c must"),
        ({"c": [1, np.nan]}, "c must"),
        ({"c": [1, 1e25]}, "c must"),
        ({"c": [1, 2j]}, "c must"),
        ({"c": "cheap"}, "c must"),
        ({"integrality": [1, 1, 1]}, "integrality"),
        ({"integrality": 0.5}, "integrality"),
        ({"bounds": 3}, "bounds"),
        ({"bounds": (0, None)}, "bounds.ub"),
        ({"bounds": (0, [1, 2, 3])}, "bounds"),
        ({"constraints": 3}, "constraints"),
        ({"constraints": ([1, 2, 3], 0, 1)}, "constraints"),
        ({"constraints": ([1, np.inf], 0, 1)}, "constraints"),
        ({"constraints": (A, np.nan, 1)}, "constraints"),
        ({"options": ["disp"]}, "options"),
        ({"options": {"time_limit": -1}}, "time_limit"),
        ({"options": {"presolve": "off"}}, "presolve"),
    ],
)
def test_a_bad_argument_is_named(keywords, name):
    with pytest.raises((ValueError, TypeError), match=name):
        milp(**{"c": C} | keywords)


def test_no_module_shadows_the_function():
    code = "import scylla_scip.api.milp; from scylla_scip import milp; print(milp.__name__, callable(milp))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "milp True\n"


def test_a_tiny_system_of_equations_in_wide_integers_is_solved():
    random = np.random.default_rng(3)
    matrix, cost = random.integers(10, 42, (4, 8)), random.integers(2, 18, 8)
    sides = matrix @ (planted := random.integers(0, 30, 8))
    result = milp(cost, integrality=1, constraints=(matrix, sides, sides), options={"max_rounds": 500})
    assert (matrix @ result.x == sides).all() and result.fun <= cost @ planted
