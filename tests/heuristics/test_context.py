from scylla_scip.core.problem import Problem
from tests.searching import new_context, result_of


def test_techniques_share_one_detection_even_if_the_first_is_dropped_half_way():
    def find(problem, factor):
        yield from (1, 2, 3)
        return factor * problem.column_count

    context = new_context(Problem.build([1, 2], [[1, 1]], 1, 2, 0, 1, True))
    first, second = context.detected(find, 5), context.detected(find, 5)
    assert [next(first), next(second)] == [1, 2]
    first.close()
    assert list(second) == [3]
    assert list(context.detected(find, 5)) == []
    assert [result_of(context.detected(find, factor)) for factor in (5, 6)] == [10, 12]
