import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.structure.choices.detection import find_choices
from tests.choice_models import FORMULATIONS, formulate
from tests.projects import disguised
from tests.searching import result_of


@pytest.mark.parametrize("name", FORMULATIONS)
def test_a_disguise_changes_nothing(name):
    problem, lone = formulate(name), 2 * (name == "side constraint")
    for each in problem, disguised(problem)[0]:
        choices = result_of(find_choices(each))
        assert sorted(np.diff(choices.first_option)) == [2] * lone + [4] * 7
        assert np.count_nonzero(choices.followers.level) == FORMULATIONS[name][1]


@pytest.mark.parametrize("name", ["timetable", "colouring", "bins", "spread", "deviations"])
def test_options_of_one_slot_share_a_place(name):
    hidden, old_columns = disguised(formulate(name))
    choices = result_of(find_choices(hidden))
    assert len(set(choices.place)) == len(set(zip(choices.place, old_columns[choices.column] % 4, strict=True))) == 4


def test_equations_that_pick_two_are_no_choices():
    matrix = np.kron(np.eye(6), np.ones(3))
    assert result_of(find_choices(Problem.build(np.ones(18), matrix, 1, 1, 0, 1, True))) is not None
    assert result_of(find_choices(Problem.build(np.ones(18), matrix, 2, 2, 0, 1, True))) is None
