import itertools

import numpy as np
import pytest
import scipy.sparse

from scylla_scip.core.problem import Problem
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.heuristics.neighbourhoods import neighbourhood, rules
from scylla_scip.heuristics.neighbourhoods.control import control
from scylla_scip.heuristics.neighbourhoods.neighbourhood import search_one
from scylla_scip.heuristics.neighbourhoods.size import Size, sized_attempt
from scylla_scip.heuristics.orders import Guide
from scylla_scip.heuristics.sub_mip import SubMipStatus, solve_quickly, solve_subproblem
from tests.searching import new_context, run_technique
from tests.tiny import enumerated_optimum, feasible_points, random_problem


@pytest.mark.parametrize("name", ["cluster", "agreement", "control", "region"])
def test_from_the_worst_point_they_reach_the_enumerated_optimum(name):
    for seed in range(10):
        problem = random_problem(seed, integers=10, rows=3)
        points, context = feasible_points(problem), new_context(problem)
        context.incumbents.offer(points[np.argmax(points @ problem.cost)])
        assert run_technique(name, context, attempts=10) == enumerated_optimum(problem)


BLOCKS, WIDTH = 40, 5
# Block b is row b, which chooses one of the variables MEMBERS[b]. They are scattered over the columns.
MEMBERS = np.random.default_rng(0).permutation(BLOCKS * WIDTH).reshape(BLOCKS, WIDTH)


def choices(picks):
    point = np.zeros(MEMBERS.size)
    point[MEMBERS[np.arange(BLOCKS), picks]] = 1
    return point


def at_the_worst_choices(seed=0):
    """Choice k of a block costs k."""
    cost = np.empty(MEMBERS.size)
    cost[MEMBERS] = np.arange(WIDTH)
    matrix = scipy.sparse.csr_array((np.ones(MEMBERS.size), MEMBERS.ravel(), WIDTH * np.arange(BLOCKS + 1)))
    context = new_context(Problem.build(cost, matrix, 1, 1, 0, 1, True), seed)
    assert context.incumbents.offer(choices(WIDTH - 1))
    return context


def freed(rule, context, count):
    guide = rule(context)
    assert (guide.wanted == context.incumbents.best).all() and sorted(guide.order) == list(range(MEMBERS.size))
    return set(guide.order[-count:].tolist())


@pytest.mark.parametrize("seed", range(5))
def test_agreement_frees_where_the_lp_point_differs(seed):
    context = at_the_worst_choices(seed)
    context.hints.relaxed = choices(np.where(np.arange(BLOCKS) < 3, 0, WIDTH - 1))
    assert freed(rules.rins, context, 6) == {*MEMBERS[:3, 0], *MEMBERS[:3, -1]}


def test_region_frees_whole_rows_and_not_always_the_same(monkeypatch):
    context = at_the_worst_choices()
    monkeypatch.setattr(rules, "_SEED_COUNTS", (1,))
    found = {frozenset(freed(rules.region, context, WIDTH)) for _ in range(10)}
    assert len(found) > 5 and found <= set(map(frozenset, MEMBERS.tolist()))


@pytest.mark.parametrize("seed", range(5))
def test_control_frees_used_variables_that_a_promising_one_links(seed, monkeypatch):
    # An assignment in which the incumbent is the diagonal, and the LP point swaps rows 0 and 1, 2 and 3, and so on.
    count, eye = 12, scipy.sparse.eye(12)
    matrix = scipy.sparse.vstack([scipy.sparse.kron(eye, np.ones(count)), scipy.sparse.kron(np.ones(count), eye)])
    context = new_context(Problem.build(np.eye(count).ravel(), matrix, 1, 1, 0, 1, True), seed)
    assert context.incumbents.offer(np.eye(count).ravel())
    context.hints.relaxed = np.eye(count)[np.arange(count) ^ 1].ravel()
    context.hints.reduced_costs = 0.9 * (1 - context.hints.relaxed)
    for name, value in {"_RIVALS": 3.0, "_SEED_COUNTS": 1, "_NOISES": 0.1}.items():
        monkeypatch.setattr(f"{control.__module__}.{name}", (value,))
    rows, columns = np.divmod(control(context).order, count)
    nearest, second = rows[rows == columns][:-3:-1]
    assert second == nearest ^ 1
    assert set(rows[rows != columns][-2:]) == set(columns[rows != columns][-2:]) == {nearest, second}


def test_a_window_frees_adjacent_columns_or_those_of_adjacent_rows(monkeypatch):
    context, row_of = at_the_worst_choices(), np.argsort(MEMBERS.ravel()) // WIDTH
    monkeypatch.setattr(rules, "_WINDOW_COUNTS", (1,))
    windows = [list(freed(rules.window, context, 10)) for _ in range(20)]
    assert {(np.ptp(each) < 10, np.ptp(row_of[each]) < 3) for each in windows} == {(True, False), (False, True)}


def test_one_neighbourhood_makes_its_free_rows_optimal_and_keeps_the_others():
    context = at_the_worst_choices()
    size = Size(MEMBERS.size, first_free=10)  # With its least size, that is four rows.
    list(search_one(context, lambda _: Guide(MEMBERS.ravel().astype(np.uint32), choices(WIDTH - 1)), size, 10**8))
    assert (context.incumbents.best == choices(np.where(np.arange(BLOCKS) < BLOCKS - 4, WIDTH - 1, 0))).all()
    assert not context.incumbents.is_exhausted


@pytest.mark.parametrize(("is_solved", "gains", "factor"), [(True, False, 2), (False, True, 1), (False, False, 0.5)])
def test_the_size_grows_after_a_solved_sub_mip_and_shrinks_after_a_vain_search(is_solved, gains, factor, monkeypatch):
    monkeypatch.setattr(f"{Size.__module__}._STEP_DECAY", 1.0)
    context, size = at_the_worst_choices(), Size(1000, first_free=90)

    def job():
        if gains:
            context.incumbents.offer(choices(0))
        yield 1
        return SubMipStatus.SOLVED if is_solved else SubMipStatus.LIMIT

    list(sized_attempt(context, job(), size))
    assert size.free == 100 * factor


def test_sub_scips_get_more_work_while_nothing_gains(monkeypatch):
    def last_limit(gains):
        context, limits = at_the_worst_choices(), []

        def search(context, rule, size, work_limit, solve):
            limits.append(work_limit)
            context.tools.meter.work += 10**9
            context.incumbents.offer(choices(np.where(np.arange(BLOCKS) < gains * len(limits), 0, WIDTH - 1)))
            yield 0

        monkeypatch.setattr(neighbourhood, "search_one", search)
        list(itertools.islice(neighbourhood.long_neighbourhoods(context), 12))
        return limits[-1]

    assert last_limit(gains=False) > 3 * last_limit(gains=True) > 3e8


def dive_from_the_root(context, box, centre, work_limit):
    diver = context.tools.diver
    yield from diver.begin(context.incumbents.cutoff)
    integers = np.arange(len(centre), dtype=np.uint32)
    yield from diver.fix(new_agenda(integers, centre), conflicts=10**6)


@pytest.mark.parametrize("search", [solve_subproblem, solve_quickly, dive_from_the_root])
def test_a_search_under_the_cutoff_of_a_rejected_point_exhausts_nothing(search):
    problem = random_problem(1, integers=12, rows=8)
    points = feasible_points(problem)
    best, worst = points[np.argsort(points @ problem.cost)[[0, -1]]]

    def is_exhausted(rejected_at):
        context = new_context(problem)
        context.incumbents.offer(best)
        for step, _ in enumerate(search(context, (problem.lower, problem.upper), best, 10**9)):
            if step == rejected_at:
                context.incumbents.withdraw(problem.objective(worst), None)
        return context.is_exhausted, step

    has_ended, last_step = is_exhausted(None)
    assert has_ended and not is_exhausted(last_step)[0]


def test_a_subproblem_keeps_its_fixings():
    compared = 0
    for seed in range(25):
        problem = random_problem(seed, integers=9, rows=3)
        points, context = feasible_points(problem), new_context(problem)
        box = tuple(np.where(np.arange(9) < 2, points[0], bounds) for bounds in (problem.lower, problem.upper))
        list(solve_subproblem(context, box, points[0], 10**9))
        allowed = points[(points[:, :2] == points[0, :2]).all(axis=1)]
        least = (allowed @ problem.cost).min()
        assert (allowed == context.incumbents.best).all(axis=1).any()
        assert context.incumbents.best @ problem.cost == least
        compared += least > (points @ problem.cost).min()
    assert compared > 10


def test_region_frees_a_variable_whose_coefficients_in_the_violated_rows_cancel():
    matrix = np.eye(30)
    matrix[:2] = 0
    matrix[:2, 7] = (1, -1)
    problem = Problem.build(np.ones(30), matrix, [1, -np.inf, *[0] * 28], [9, -1, *[1] * 28], 0, 1, True)
    assert all(rules.region(new_context(problem, seed)).order[-1] == 7 for seed in range(5))
