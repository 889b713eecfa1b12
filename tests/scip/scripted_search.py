"""A stand-in for the search, so that a test decides what happens inside each call."""

import time
import weakref
from types import SimpleNamespace

from scylla_scip.scip.plugin import exchange, solve
from scylla_scip.core.protocols import Candidate


def script(monkeypatch, steps=lambda search, call: (), wants=lambda call: True):
    """`steps(search, call)` gives what `Search.run` yields. Returns a record of all that the search was told."""
    record = SimpleNamespace(calls=[], verdicts=[], incumbents=[], cutoffs=[], bounds=[], searches=[])

    class Search:
        def __init__(self, problem, options, statistics, services, budget):
            self.problem, self.options, self.statistics = problem, options, statistics
            record.searches.append(weakref.ref(self))

        def run(self, call):
            record.calls.append(call)
            yield from steps(self, call)

        def set_incumbent(self, point):
            record.incumbents.append((self.problem, point))

        def set_bounds(self, lower, upper):
            record.bounds.append((self.problem, lower, upper))

        def candidate(self, point):
            return Candidate(point, self.problem.objective(point), "script")

        judge = staticmethod(record.verdicts.append)
        set_cutoff = staticmethod(record.cutoffs.append)

    monkeypatch.setattr(exchange, "Search", Search)
    monkeypatch.setattr(solve, "Budget", lambda options: SimpleNamespace(wants=wants))
    return record


def endless(search, call):
    """Only the host can end this, short of a failed test."""
    for _ in range(10_000):
        time.sleep(0.001)
        yield None
    raise AssertionError("the host never stopped the search")
