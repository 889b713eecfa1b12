from dataclasses import replace

import numpy as np
import pytest

from tests.searching import new_context, run_technique
from tests.tiny import covering_problem, enumerated_optimum, optimum, random_problem


def test_they_reach_the_enumerated_optimum():
    for seed in range(25):
        problem = random_problem(seed, integers=9, rows=4)
        assert run_technique("LP dive", new_context(problem), attempts=40) == enumerated_optimum(problem)


def test_their_bound_is_the_value_of_scipys_relaxation():
    context = new_context(problem := covering_problem(0))
    run_technique("LP dive", context, attempts=12)
    relaxation = replace(problem, is_integer=np.zeros(problem.column_count, bool))
    assert context.hints.lp_bound == pytest.approx(optimum(relaxation), rel=0.005)
