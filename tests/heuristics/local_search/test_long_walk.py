import pytest

from tests.searching import new_context, run_technique
from tests.tiny import enumerated_optimum, random_problem


@pytest.mark.parametrize("name", ["local search", "cold walk"])
def test_it_mostly_reaches_the_enumerated_optimum(name):
    problems = [random_problem(seed, integers=8, rows=4) for seed in range(20)]
    found = [run_technique(name, new_context(problem), attempts=8) for problem in problems]
    assert sum(value == enumerated_optimum(problem) for value, problem in zip(found, problems, strict=True)) >= 18
