from collections import Counter

import pytest

from scylla_scip.core.options import Options
from scylla_scip.core.protocols import Services
from scylla_scip.core.statistics import Statistics
from scylla_scip.heuristics.meter import Meter
from scylla_scip.heuristics.incumbents import Pool
from scylla_scip.heuristics.tools import Workshop
from scylla_scip.search.scheduler import Scheduler, Technique
from tests.tiny import covering_problem


def turns(gains):
    problem = covering_problem(0)
    pool, counts = Pool(problem), Counter()
    pool.offer(problem.upper, "test")
    workshop = Workshop(problem, Options(), Services(), pool, Meter(Statistics()), [0])

    def job(name):
        while True:
            counts[name] += 1
            pool.outer_bound = pool.bound * gains[name]
            yield 10**6

    scheduler = Scheduler(workshop, [Technique("large", job("large"), 1, 2), Technique("small", job("small"), 1, 1)])
    for _ in range(900):
        scheduler.step()
    return counts


def test_without_gains_work_follows_the_shares():
    assert turns({"large": 1, "small": 1})["large"] == pytest.approx(600, abs=2)


def test_gains_draw_work_but_starve_none():
    assert 100 < turns({"large": 1, "small": 0.999})["large"] < 300
