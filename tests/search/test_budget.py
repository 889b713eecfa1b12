from dataclasses import replace

from scylla_scip.core.options import Options
from scylla_scip.search.budget import Budget
from scylla_scip.search.call import Call, Stage
from tests.tiny import covering_problem

SMALL, LARGE = covering_problem(0), covering_problem(0, rows=3000, columns=3000)
NODE = Call(Stage.TREE, variables=400, constraints=150)


def work_of_call(budget, call, problem, improves=False):
    budget.open(call, problem)
    start = budget.work
    while not budget.is_spent(has_solution=True, is_near_bound=False):
        budget.charge(10**6)
        if improves:
            budget.note_solution(2.0, 1.0)
    return budget.work - start


def root_work(problem, improves=False, **options):
    return work_of_call(Budget(Options(**options)), Call(Stage.ROOT), problem, improves)


def test_a_hard_lp_earns_more_passes_than_an_easy_one():
    assert root_work(LARGE) / LARGE.size > 1000
    assert root_work(SMALL) < 20e6


def test_progress_and_effort_lengthen_a_call():
    assert root_work(LARGE, improves=True) > 3 * root_work(LARGE)
    assert root_work(LARGE, effort=5) > 4 * root_work(LARGE)


def test_the_share_in_the_tree_grows_with_success():
    def tree_work(improves):
        budget = Budget(Options())
        for nodes in range(0, 100_000, 100):
            if budget.wants(call := replace(NODE, nodes=nodes, simplex_iterations=10 * nodes)):
                work_of_call(budget, call, SMALL, improves)
        return budget.work

    assert tree_work(improves=True) > 3 * tree_work(improves=False) > 0
