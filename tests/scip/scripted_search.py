"""A stand-in for the worker, so that a test decides what happens inside each call."""

import math
import time
import weakref
from types import SimpleNamespace

from scylla_scip.core.protocols import Candidate
from scylla_scip.core.scaling import ObjectiveScale
from scylla_scip.plugin.budget import Budget
from scylla_scip.plugin.client import ScipClient
from scylla_scip.plugin.effort import HostEffort
from scylla_scip.search import solver
from scylla_scip.search.delta import Delta
from scylla_scip.search.worker import Allowance


def script(monkeypatch, steps=lambda search, call: (), wants=True, last_point=lambda search: None):
    """`steps(worker, call)` gives a point or None for each step of a turn. Returns a record of all that happened."""
    record = SimpleNamespace(calls=[], verdicts=[], news=[], searches=[])
    turn = SimpleNamespace(call=None, steps=None, is_over=False)
    observe, take_turn, check = HostEffort.observe, ScipClient.take_turn, ScipClient.check

    def note_call(effort, model, stage):
        turn.call = SimpleNamespace(stage=stage, nodes=model.getNTotalNodes())
        return observe(effort, model, stage)

    def begin_turn(client, *arguments):
        record.calls.append(turn.call)
        turn.is_over = False
        try:
            take_turn(client, *arguments)
        finally:
            turn.steps = None

    def note_verdict(client, candidate):
        record.verdicts.append(check(client, candidate))
        return record.verdicts[-1]

    class Worker:
        work, point = 0, None

        def __init__(self, job, role, services, stop, statistics):
            self.problem, self.options, self.statistics = job.problem, job.options, statistics
            record.searches.append(weakref.ref(self))

        def search(self, allowance):
            turn.steps = turn.steps or iter(steps(self, turn.call))
            self.point = next(turn.steps, turn)
            if self.point is turn:
                self.point, turn.is_over = None, True

        def report(self, is_last=False):
            return Delta(last_point(self) if is_last else self.point, rejections=record.verdicts.count(False))

        def receive(self, news):
            record.news.append((self.problem, news))

        def candidate(self, point):
            return Candidate(point, self.problem.objective(point), "script")

    monkeypatch.setattr(solver, "Worker", Worker)
    monkeypatch.setattr(solver, "normalised", lambda problem: (problem, ObjectiveScale()))
    monkeypatch.setattr(ScipClient, "take_turn", begin_turn)
    monkeypatch.setattr(ScipClient, "check", note_verdict)
    monkeypatch.setattr(HostEffort, "observe", note_call)
    monkeypatch.setattr(HostEffort, "passes_over", lambda *_: False)
    monkeypatch.setattr(Budget, "wants", lambda budget, outlook: wants)
    monkeypatch.setattr(Budget, "allowance", lambda budget: Allowance(0 if turn.is_over else math.inf))
    return record


def endless(search, call):
    """Only a limit can end this, short of a failed test."""
    for _ in range(10_000):
        time.sleep(0.001)
        yield None
    raise AssertionError("nothing stopped the search")
