"""Disjunctions and pseudo-Boolean constraints, against SCIP's check of every point of a small box."""

import itertools

import numpy as np
import pytest
from pyscipopt import quicksum

import scylla_scip
from scylla_scip.scip.extraction.extract import extract, extract_original
from scylla_scip.scip.model.checking import Checker
from tests.expressions import quiet
from tests.scip.inside import solve_calling

HARD = """* #variable= 4 #constraint= 3
min: +1 x1 -2 x2 x3 +1 x4;
+2 x1 x2 +3 ~x3 x4 +1 x1 >= 2 ;
+1 x1 x2 +1 x3 x4 = 1 ;
"""
SOFT = """* #variable= 4 #constraint= 3 #soft= 2 mincost= 2 maxcost= 3 sumcost= 5
soft: 5 ;
[2] +2 x1 x2 +3 ~x3 x4 +1 x1 >= 2 ;
[3] +1 x1 x2 +1 x3 x4 = 1 ;
+1 x1 +1 x3 >= 1 ;
"""
NESTED = """STATISTICS
  Problem name     : nested
OBJECTIVE
  Sense            : minimize
VARIABLES
  [integer] <x>: obj=1, original bounds=[0,4]
  [integer] <y>: obj=1, original bounds=[0,4]
CONSTRAINTS
  [disjunction] <d>: disjunction([conjunction] <c>: conjunction([linear] <a>: <x> >= 3, [linear] <b>: <y> <= 1), \
[linear] <e>: <x> + <y> == 2);
  [conjunction] <f>: conjunction([linear] <g>: <x> + <y> <= 4, [linear] <h>: <x> >= 1);
END
"""


def disjunctive(seed):
    random, model = np.random.default_rng(seed), quiet()
    x = [model.addVar(vtype="I", lb=-1, ub=2, obj=random.normal()) for _ in range(4)]

    def row():
        activity, side = quicksum(random.choice([-2, -1, 1, 3], 4) * np.array(x)), int(random.integers(-2, 4))
        return [activity <= side, activity >= side, activity == side, (activity <= side + 3) >= side][
            random.integers(4)
        ]

    for count in (2, 3, 2 + seed % 3):
        model.addConsDisjunction([row() for _ in range(count)])
    model.addConsDisjunction([x[0] + x[1] <= 3])
    return model


def verdicts(model, extraction):
    """For each point of the box: whether the search accepts it, and whether SCIP does."""
    problem, count, pairs = extraction.problem, extraction.variable_count, set()
    for values in itertools.product(*map(np.arange, problem.lower[:count], problem.upper[:count] + 1)):
        point = extraction.with_auxiliaries(np.array(values))
        is_solution = Checker(model).objective(extraction.make_solution(None, point)) is not None
        choices = itertools.product((0, 1), repeat=problem.column_count - count)
        has_other_switches = not is_solution and any(problem.is_feasible(np.append(values, each)) for each in choices)
        pairs.add((problem.is_feasible(point) or has_other_switches, is_solution))
    assert extraction.is_complete
    return pairs


@pytest.mark.parametrize("seed", range(4))
def test_the_rows_of_disjunctions_allow_just_what_scip_allows(seed):
    model = disjunctive(seed)
    assert verdicts(model, extract_original(model)) == {(True, True), (False, False)}


def test_the_same_in_the_transformed_problem():
    model = disjunctive(0)
    assert solve_calling(model, lambda heur: verdicts(model, extract(model))) == [{(True, True), (False, False)}]


@pytest.mark.parametrize(("text", "suffix"), [(HARD, "opb"), (SOFT, "wbo"), (NESTED, "cip")], ids=lambda each: each[:3])
def test_the_same_for_products_in_opb_files_and_for_conjunctions(tmp_path, text, suffix):
    (path := tmp_path / f"model.{suffix}").write_text(text)
    (model := quiet()).readProblem(str(path))
    assert verdicts(model, extract_original(model)) == {(True, True), (False, False)}


def test_find_schedules_jobs_whose_starts_have_no_upper_bound():
    model, lengths = quiet(), [4, 2, 7, 1, 3]
    starts = [model.addVar(obj=1) for _ in lengths]
    for i, j in itertools.combinations(range(5), 2):
        model.addConsDisjunction([starts[i] + lengths[i] <= starts[j], starts[j] + lengths[j] <= starts[i]])
    result = scylla_scip.find(model, time_limit=60, target=20.001)  # The shortest jobs go first.
    assert result.objective == pytest.approx(0 + 1 + 3 + 6 + 10) and result.statistics.unseen == []
