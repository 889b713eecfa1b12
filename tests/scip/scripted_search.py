"""A stand-in for the search, so that a test decides what happens inside each call."""

import time
import weakref
from types import SimpleNamespace

from scylla_scip.core.protocols import Candidate
from scylla_scip.scip.plugin import exchange
from scylla_scip.scip.plugin.effort import HostEffort
from scylla_scip.search.budget import Budget


def script(monkeypatch, steps=lambda search, call: (), wants=True, last_point=lambda search: None):
    """`steps(search, call)` gives what `Search.run` yields. Returns a record of all that the search was told."""
    record = SimpleNamespace(calls=[], verdicts=[], news=[], searches=[])
    latest, observe = [], HostEffort.observe

    def note_call(effort, model, stage):
        latest[:] = [SimpleNamespace(stage=stage, nodes=model.getNTotalNodes())]
        return observe(effort, model, stage)

    class Search:
        def __init__(self, problem, options, statistics, services, budget):
            self.problem, self.options, self.statistics = problem, options, statistics
            record.searches.append(weakref.ref(self))

        def run(self):
            record.calls.append(latest[0])
            yield from steps(self, latest[0])

        def hear(self, news):
            record.news.append((self.problem, news))

        def candidate(self, point):
            return Candidate(point, self.problem.objective(point), "script")

        def last_point(self):
            return last_point(self)

        def nearest_point(self):
            return None

        judge = staticmethod(record.verdicts.append)

    monkeypatch.setattr(exchange, "Search", Search)
    monkeypatch.setattr(HostEffort, "observe", note_call)
    monkeypatch.setattr(Budget, "wants", lambda budget, outlook: wants)
    monkeypatch.setattr(HostEffort, "passes_over", lambda *_: False)
    return record


def endless(search, call):
    """Only the host can end this, short of a failed test."""
    for _ in range(10_000):
        time.sleep(0.001)
        yield None
    raise AssertionError("the host never stopped the search")
