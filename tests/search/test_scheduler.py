import itertools
from functools import partial

import pytest

from scylla_scip.heuristics.protocol import Expected, Forgone, Mark, attempt
from scylla_scip.search.scheduler import Scheduler
from scylla_scip.search.technique import Technique
from tests.searching import new_context
from tests.tiny import covering_problem


def schedule(steps, **runs):
    """The first has twice the share. Returns the statistics of each."""
    context = new_context(problem := covering_problem(0))
    context.incumbents.offer(problem.upper)
    scheduler = Scheduler(
        context, [Technique(name, run, 1, 2 - place) for place, (name, run) in enumerate(runs.items())]
    )
    for _ in range(steps):
        scheduler.step()
    return context.tools.meter.statistics.techniques


def gaining(factor, context):
    while True:
        context.incumbents.cutoff_from_client = context.incumbents.to_beat * factor
        yield 10**6


def test_without_gains_work_follows_the_shares():
    totals = schedule(900, large=partial(gaining, 1), small=partial(gaining, 1))
    assert totals["large"].work == pytest.approx(2 * totals["small"].work, rel=0.01)


def test_gains_draw_work_but_starve_none():
    totals = schedule(900, large=partial(gaining, 1), small=partial(gaining, 0.999))
    assert 0.12 < totals["large"].work / totals["small"].work < 0.5


def test_forgone_work_counts_against_the_share():
    def shirking(context):
        return itertools.cycle((Forgone(10**7), 10**6))

    totals = schedule(900, large=shirking, small=partial(gaining, 1))
    assert totals["large"].work < 0.2 * totals["small"].work


def test_a_head_start_lasts_until_the_first_attempt_has_ended():
    def one_attempt(context):
        return itertools.chain([10**6] * 400, [Mark.END], itertools.repeat(10**6))

    context = new_context(problem := covering_problem(0))
    context.incumbents.offer(problem.upper)
    eager = Technique("eager", one_attempt, 1, 1, patience=10**6, head_start=4)
    scheduler = Scheduler(context, [eager, Technique("other", partial(gaining, 1), 1, 1)])
    totals, shares = context.tools.meter.statistics.techniques, []
    for steps in (490, 2000, 4000):  # The second stretch is for the recent work to even out.
        eager_before, other_before = totals["eager"].work, totals["other"].work
        for _ in range(steps):
            scheduler.step()
        shares.append((totals["eager"].work - eager_before) / (totals["other"].work - other_before))
    assert shares[::2] == pytest.approx([4, 1], rel=0.02)


def test_a_gain_at_the_end_of_a_long_attempt_is_followed_up_at_once():
    def sub_mips(context):
        def one():
            yield 10**7
            log.append("sub-MIP")
            if log.count("sub-MIP") == 20:
                context.incumbents.cutoff_from_client = context.incumbents.to_beat * 0.9

        while True:
            yield from attempt(one())

    log = []
    schedule(2000, large=lambda context: (log.append("walk") or 10**6 for _ in itertools.count()), small=sub_mips)
    places = [place for place, name in enumerate(log) if name == "sub-MIP"]
    assert places[19] - places[18] > 10 and places[20] - places[19] == 1


def test_a_long_step_waits_until_its_share_has_earned_it():
    def long_steps(context):
        yield Expected(10**8)
        starts.append(context.tools.meter.work)
        yield from itertools.repeat(10**8)

    starts = []
    schedule(900, large=partial(gaining, 1), small=long_steps)
    assert 2 * 10**8 < starts[0] < 6 * 10**8


def test_nobody_runs_inside_anothers_attempt():
    def in_attempts(name, context):
        while True:
            yield from attempt(log.append(name) or 10**6 for _ in range(3))

    log = []
    totals = schedule(120, large=partial(in_attempts, "large"), small=partial(in_attempts, "small"))
    assert {len(list(run)) % 3 for _, run in itertools.groupby(log)} == {0} and len(set(log)) == 2
    assert totals["large"].attempts + totals["small"].attempts == 30
