"""The budget against a SCIP that works on steadily and offers a turn every few milliseconds."""

import math

import pytest

from scylla_scip.core.options import Options
from scylla_scip.plugin.budget import Budget, Outlook

SECOND, SLICE = 1e9, 10**6


def simulate(seconds, gains_until=0.0, has_solution=True, gap=1.0, limit=math.inf, ahead=0.0, products=0, **options):
    """The seconds of Scylla and of SCIP, which needs so many. With `is_ending`, its pace foretells its end."""
    is_ending, squares = options.pop("is_ending", False), options.pop("squares", 0)
    budget, limit = Budget(Options(**options)), limit * SECOND
    budget.nonlinear_size, budget.has_products = products or squares, products > 0
    for step in range(201):
        spent = seconds * SECOND * step / 200
        outlook = Outlook(10_000, spent, ahead, limit=limit, gap=gap, has_solution=has_solution)
        remaining = seconds * SECOND - spent if is_ending else math.inf
        if budget.wants(outlook._replace(remaining=remaining, left=limit - spent - budget.work)):
            while budget.allowance().work > 0 and spent + budget.work < limit:
                budget.note_progress(SLICE, gain=0.01 * (spent < gains_until * SECOND))
        if spent + budget.work >= limit:
            break
    return budget.work / SECOND, spent / SECOND


def share(*arguments, **keywords):
    ours, scips = simulate(*arguments, **keywords)
    return ours / scips


def test_a_solve_that_may_yet_be_easy_gets_next_to_nothing():
    assert share(0.3, gains_until=0.3, gap=0.03) < 0.05
    assert share(0.3, gains_until=0.3) < 0.15
    assert share(0.3, has_solution=False) < 0.15


@pytest.mark.parametrize("state", [{"has_solution": False}, {"gains_until": 100}])
def test_a_hard_solve_gets_half_while_there_is_no_solution_or_scylla_gains(state):
    assert 0.85 < share(100, **state) < 1.05


def test_new_lazy_rows_prolong_the_search_for_a_first_solution_up_to_a_share_of_the_limit():
    def work(learns_until):
        budget = Budget(Options())
        assert budget.wants(Outlook(10_000, limit=5 * SECOND, left=5 * SECOND))
        while budget.allowance().work > 0:
            budget.note_progress(SLICE)
            budget.note_lazy_rows(int(min(budget.work, learns_until * SECOND)), call_work=SLICE)
        return budget.work / SECOND

    assert work(0) < 0.1 and 1 < work(1) < 1.5 and work(60) == pytest.approx(2, abs=0.01)


def test_products_earn_an_advance_once_the_solve_has_gone_on():
    quick, slow = (seconds * share(seconds, gains_until=9, products=10_000) for seconds in (0.01, 1))
    assert 0.3 < quick < 0.6 and 3.5 < slow < 4.5 and share(1, gains_until=9) < 0.4


def test_squares_earn_that_advance_only_while_scylla_gains():
    gaining, stalled = (simulate(0.01, gains_until=until, squares=10_000)[0] for until in (9, 0))
    assert 0.3 < gaining < 0.6 and stalled < 0.05


def test_the_share_decays_once_the_gains_end():
    assert 0.02 < share(400, gains_until=5) < 0.06 < share(20, gains_until=5)


def test_a_closed_gap_leaves_only_the_least_share():
    assert share(20, gains_until=20, gap=0.001) == pytest.approx(0.02, abs=0.003)
    assert share(20, gap=0.001, tree_share=0.3) == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("seconds", [1, 2, 4])
@pytest.mark.parametrize("limit", [60, math.inf])
@pytest.mark.parametrize("state", [{"has_solution": False}, {"gains_until": 9}])
def test_a_solve_of_some_seconds_gives_under_two_fifths_whatever_its_gap(seconds, limit, state):
    assert 0.05 < share(seconds, limit=limit, ahead=1e8, **state) < 0.4


@pytest.mark.parametrize("limit", [3, 10, 15, 30])
def test_scylla_gets_half_of_a_limit_that_scip_misses_by_a_wide_gap_even_without_gains(limit):
    ours, scips = simulate(2 * limit, limit=limit)
    assert (ours, scips) == pytest.approx((limit / 2, limit / 2), rel=0.05)


def test_with_products_and_a_wide_gap_scylla_gets_three_quarters():
    assert simulate(60, limit=30, products=10_000) == pytest.approx((22.5, 7.5), rel=0.05)


def test_scip_goes_first_whatever_the_effort():
    ours, scips = simulate(0.5, limit=30, effort=20)
    assert scips == 0.5 and ours < 1


def test_with_a_narrow_gap_scip_keeps_the_limit():
    assert simulate(20, limit=10, gap=0.005)[0] < 0.3 < simulate(20, limit=10, gap=0.03)[0] < 2


@pytest.mark.parametrize("state", [{"seconds": 4.5}, {"seconds": 9, "is_ending": True}])
def test_a_solve_that_ends_within_half_of_the_limit_or_whose_end_is_in_sight_is_left_alone(state):
    ours, scips = simulate(limit=10, **state)
    assert scips == state["seconds"] and ours < 0.03 * scips


def test_a_long_solve_gives_less_once_its_end_is_in_sight():
    assert share(80, gains_until=80, is_ending=True) < 0.7 * share(80, gains_until=80)


def test_effort_scales_the_share():
    assert share(5, gains_until=5, effort=0.25) < 0.12 and share(5, gains_until=5, effort=3) > 0.9


def seconds_before_the_root_lp(step, limit, gains_until):
    budget, limit = Budget(Options()), limit * SECOND
    budget.wants(Outlook(100_000, 0, 2 * step * SECOND, step * SECOND, limit, left=limit))
    budget.note_progress(SLICE, gain=1.0)
    while budget.allowance().work > 0 and budget.work < limit:
        budget.note_progress(10 * SLICE, gain=0.01 * (budget.work < gains_until * SECOND))
    return budget.work / SECOND


def test_scylla_goes_first_if_the_root_lp_may_leave_it_no_turn():
    assert seconds_before_the_root_lp(step=0.5, limit=30, gains_until=30) < 0.5
    assert seconds_before_the_root_lp(step=4, limit=30, gains_until=0) == pytest.approx(15, abs=0.1)
    assert seconds_before_the_root_lp(step=4, limit=30, gains_until=6) == pytest.approx(18.3, abs=0.1)


def test_scip_is_not_sent_into_a_step_that_will_outlast_the_limit():
    assert seconds_before_the_root_lp(step=8, limit=30, gains_until=0) >= 30
    assert seconds_before_the_root_lp(step=8, limit=1000, gains_until=0) < 1


@pytest.mark.parametrize("limit", [1, 3, 10])
def test_a_short_limit_does_not_slow_a_quick_solve(limit):
    assert share(0.2, gains_until=1, limit=limit) < 0.1


def test_beside_a_background_search_scip_waits_only_before_a_long_step_and_while_gains_last():
    def wait(step, gains_until, has_solution=True, is_presolved=True):
        budget = Budget(Options(background=True))
        budget.is_background_ready = True
        budget.note_progress(10 * SLICE, gain=float(has_solution))
        if budget.wants(
            Outlook(10_000, 0, 2 * step * SECOND, step * SECOND, math.inf, math.inf, has_solution, is_presolved)
        ):
            while budget.allowance().work > 0:
                budget.note_progress(SLICE, gain=0.01 * (budget.work < gains_until * SECOND))
        return (budget.work - 10 * SLICE) / SECOND

    assert (
        wait(0, 9, has_solution=False)
        == wait(0.1, 9)
        == wait(3, 9, is_presolved=False)
        == 0
        < wait(0.1, 0, has_solution=False)
    )
    assert wait(3, 0) < 0.2 and 0.9 < wait(3, 0.5) < 1.1 and 2.9 < wait(3, 9) < 3.1
