import itertools
import sys

import numpy as np
import pytest

from scylla_scip.scip.extraction.extract import extract
from tests.scip.inside import quiet_model, solve_calling


def extract_at_start(model):
    return solve_calling(model, lambda heur: extract(heur.model))[0]


def indicator_model(upper):
    model = quiet_model()
    model.addConsIndicator(2 * model.addVar(ub=upper) <= 4, model.addVar(vtype="B"))
    return model


def test_an_indicators_big_m_is_the_most_that_its_row_can_be_violated():
    problem = extract_at_start(indicator_model(upper=10)).problem
    assert sorted(problem.upper) == [1, 1, 10, 16]  # The binary, the switch, x, and the slack: 2 * 10 - 4.


def test_a_stand_in_bound_lets_no_slack_pass_while_the_indicator_is_on():
    def verdicts(heur):
        extraction = extract(heur.model)
        names = [variable.name for variable in extraction.source.wrapped_variables()]
        results = []
        for is_on, slack in itertools.product((0, 1), (0, 1e-4, 500)):
            values = [is_on if i == 0 else slack if "slack" in name else 2 + slack / 2 for i, name in enumerate(names)]
            results.append(any(extraction.problem.is_feasible(np.array([*values, switch], float)) for switch in (0, 1)))
        return results, np.isfinite(extraction.problem.rows.values).all()

    assert solve_calling(indicator_model(upper=None), verdicts) == [([True, True, True, True, False, False], True)]


def test_an_sos1_member_takes_the_bound_that_a_row_implies():
    model = quiet_model()
    x, y = model.addVar(), model.addVar(lb=None)
    model.addCons(y >= -3)
    model.addCons(x + 2 * y <= 3e10)
    model.addConsSOS1([x, y])
    problem = extract_at_start(model).problem
    assert (problem.lower[1], problem.upper[1]) == (-3, 1.5e10)


@pytest.mark.parametrize("kind", ["Indicator", "SOS1", "SOS2", "Cardinality"])
def test_a_huge_bound_or_side_gives_the_rows_that_none_would(kind):
    def problem_with(limit):
        model = quiet_model()
        x, y, z = (model.addVar(vtype=vtype, lb=-limit, ub=limit) for vtype in "ICI")
        model.addCons(x + y + z >= 3)
        model.addCons(x <= limit)
        arguments = {"Indicator": (20 * x + 30 * y <= 70, model.addVar(vtype="B")), "Cardinality": ([x, y, z], 2)}
        getattr(model, f"addCons{kind}")(*arguments.get(kind, ([x, y, z],)))
        return extract_at_start(model).problem

    huge, unbounded = problem_with(sys.maxsize), problem_with(1e20)
    assert np.abs(huge.rows.values).max() == np.abs(unbounded.rows.values).max() == 1e4


def test_a_bound_disjunction_holds_exactly_where_one_of_its_bounds_does(tmp_path):
    path = tmp_path / "disjunction.cip"
    path.write_text(
        "STATISTICS\n  Problem name     : p\nOBJECTIVE\n  Sense            : minimize\nVARIABLES\n"
        "  [integer] <x>: obj=1, original bounds=[-2,5]\n  [continuous] <y>: obj=1, original bounds=[0,+inf]\n"
        "CONSTRAINTS\n  [bounddisjunction] <d>: bounddisjunction(<x> >= 3, <y> <= 1);\nEND\n"
    )
    model = quiet_model()
    model.readProblem(str(path))
    extraction = extract_at_start(model)
    assert extraction.is_complete
    for x, y in itertools.product(range(-2, 6), (0, 1, 1.5, 80)):
        choices = itertools.product((0, 1), repeat=2)
        holds = x >= 3 or y <= 1
        assert any(extraction.problem.is_feasible(np.array([x, y, *each], float)) for each in choices) == holds
        assert extraction.problem.is_feasible(extraction.with_auxiliaries(np.array([x, y], float))) == holds


def test_a_cardinality_constraint_allows_exactly_its_number_of_nonzeros():
    model = quiet_model()
    model.addConsCardinality([model.addVar(vtype="B") for _ in range(6)], 4)
    problem = extract_at_start(model).problem
    assert (problem.rows.values.tolist(), problem.rhs.tolist()) == ([1] * 6, [4])
