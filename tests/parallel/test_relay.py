"""The free loop, with the test as its far client."""

import pytest

from scylla_scip.core.statistics import StopReason
from scylla_scip.parallel.relay import Relay
from scylla_scip.search.delta import NO_NEWS, Delta
from scylla_scip.search.roles import role_for
from tests.searching import new_solver
from tests.tiny import optimum, random_problem

STOP = Delta(stop=StopReason.SOLVE_ENDED)


def reports_of(job, role, answer, known=NO_NEWS):
    """`answer` gets each report and may return news."""

    def post(report):
        nonlocal known
        reports.append(report)
        known = known.then(news) if (news := answer(report)) else known

    reports = []
    relay = Relay(job, lambda: known, post, role)
    relay.run()
    relay.report_end()
    return reports


def test_a_rejection_makes_an_exhausted_search_go_on():
    def answer(report):
        if report.is_exhausted:
            return STOP if report.rejections else Delta(rejections=1)
        return None

    job = new_solver(random_problem(1, integers=12, rows=8)).job
    reports = reports_of(job, role_for(0, 2), answer)
    for rejections in (None, 1):
        found = [each.solution.objective for each in reports if each.solution and each.rejections == rejections]
        assert found[-1] == pytest.approx(optimum(job.problem))
    assert [bool(each.stop) for each in reports] == [False] * (len(reports) - 1) + [True]
