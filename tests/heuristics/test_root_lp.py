from dataclasses import replace

import numpy as np
import pytest

from tests.engines.lp.relaxations import finish
from tests.searching import new_context
from tests.tiny import covering_problem, optimum


def test_a_technique_that_joins_another_gets_the_finished_point_and_so_does_that():
    problem = covering_problem(0)
    context = new_context(problem)
    first = context.root_lp.refine(1e-6, 10**9)
    assert [next(first) for _ in range(3)] and context.hints.relaxed is None
    joined, _ = finish(context.root_lp.refine(1.0, 1))
    best = optimum(replace(problem, is_integer=np.zeros(400, bool)))
    assert problem.objective(joined) == pytest.approx(best, rel=1e-4) == context.hints.lp_bound
    assert finish(first)[0] is joined
