from tests.searching import new_context, run_technique
from tests.tiny import optimum, partition_problem


def test_it_comes_near_scipys_optimum_of_partitioning_problems_with_no_sub_mip():
    gaps = []
    for seed in range(8):
        problem = partition_problem(seed, rows=32, columns=200)
        found = run_technique("annealing", new_context(problem, factorize=False), attempts=30)
        gaps.append(found / optimum(problem) - 1)
    # Over several seeds of the search the mean is 0 to 5%, and 11 to 13% if the sweeps do nothing.
    assert min(gaps) > -1e-9 and sum(gaps) / len(gaps) < 0.075
