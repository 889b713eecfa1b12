"""The one set-up of a search. The plugin and Scylla alone differ only in who gets a point, and in when to stop."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from scylla_scip.client import loading
from scylla_scip.client.portfolio import favouring, with_groups
from scylla_scip.core.options import Options
from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Candidate, Rounder
from scylla_scip.core.scaling import ObjectiveScale
from scylla_scip.core.statistics import Solution, StartOutcome, Statistics
from scylla_scip.heuristics.start.repair import FINDER as START_FINDER
from scylla_scip.parallel.worker_process import in_processes
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.lazy.separator import HandlerSeparator
from scylla_scip.scip.subsolvers.probing import ProbingRounder
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.solver import Client, Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.warm_up import warm_up_expressions
from scylla_scip.search.worker import Job

WORK_PER_SECOND = 1e9
_QUICK_WORK, _QUICK_PASSES = 3e6, 100
_BOUND_SHARE_FOR_GAP = 0.15  # Of the work, if the user waits for a gap.


class Task(NamedTuple):
    """A problem, and what the user's model adds to it."""

    problem: Problem
    may_presolve: bool
    scale: ObjectiveScale = ObjectiveScale()  # From the problem's objective to the model's.
    is_faithful: bool = True  # It has the model's objective, and all of its solutions.
    rounder: Rounder | None = None
    separator: HandlerSeparator | None = None

    @classmethod
    def of(cls, model: Any, extraction: Extraction, options: Options, stop: StopSignal) -> "Task":
        rounder = ProbingRounder(model, extraction, stop) if options.propagator == "scip" else None
        # SCIP's propagators know only SCIP's own problem, and unseen constraints could make our reductions wrong.
        is_whole = rounder is None and extraction.is_complete and extraction.lasts
        return cls(
            extraction.problem,
            is_whole and allows_presolve(model) and extraction.problem.is_linear,
            extraction.scale,
            extraction.is_faithful,
            rounder,
            HandlerSeparator.of(model, extraction),
        )


def allows_presolve(model: Any) -> bool:
    """A user who switches SCIP's presolve off means ours too."""
    return bool(model.getParam("presolving/maxrounds"))


def quick_call(size: int) -> float:
    """The work of a first try at a problem of this size."""
    return _QUICK_WORK + _QUICK_PASSES * size


class Session(Client):
    """A client of the solver. A subclass says how to `submit` a point, and how much work its `allowance` has."""

    def __init__(self, options: Options, statistics: Statistics, stop: StopSignal) -> None:
        self.options, self.statistics, self.stop = options, statistics, stop
        self.groups: Mapping[str, Any] = {}  # Over the columns of the task that is opened next.
        self.earlier_solutions: Sequence[Solution] = ()  # Of a search of the same model, with another question.
        self._rejected: Floats | None = None
        self._rounds_logged = 0

    def open(self, task: Task, needs_bound: bool = False) -> None:
        self.task, job = task, Job(task.problem, self.options, task.may_presolve)
        job = job._replace(techniques=favouring(with_groups(job.techniques, self.groups), self.earlier_solutions))
        if needs_bound:
            job = job._replace(bound_share=_BOUND_SHARE_FOR_GAP)
        served = services(self.stop, task.rounder, task.separator)
        served = replace(served, load_kernels=functools.partial(loading.load_late, clock_stopped=self.clock_stopper()))
        if task.problem.expression_rows is not None:
            served.load_kernels(warm_up_expressions)
        self.solver = Solver(job, served, self.statistics, self.stop, in_processes)

    def submit(self, candidate: Candidate) -> bool:
        """Have the point checked against the user's model, and say whether it is a solution."""
        raise NotImplementedError

    def clock_stopper(self) -> Callable[[], AbstractContextManager[object]]:
        """A function for any thread, which returns a block that the time limit does not count."""
        raise NotImplementedError

    def log(self, text: str, insists: bool = True) -> None:
        """Write a line of progress. One that `insists` is shown even where SCIP's log is hidden."""
        raise NotImplementedError

    def calling_handlers(self) -> AbstractContextManager[object]:
        """The search may call the user's constraint handlers within this block."""
        return nullcontext() if self.task.separator is None else self.task.separator.opened()

    def begin_call(self, name: str, start: Floats | None) -> None:
        """Announce the call, and repair the start if there is one."""
        problem, is_verbose = self.task.problem, self.options.verbosity > 0
        if is_verbose:
            size = f"{problem.row_count} rows, {problem.column_count} columns, {problem.nonzero_count} nonzeros"
            self.log(f"{name} on {size}")
        if start is not None and (report := self.statistics.start) is not None:
            self.solver.repair(start, report, self)
            self.log(f"{report.source} {report}", insists=is_verbose)

    def safe_bound(self) -> float | None:
        """The search's dual bound, in the model's own sense. None unless it holds for the user's model."""
        bound, is_faithful = self.solver.dual_bound, self.task.is_faithful and self.follows_handlers
        return float(self.task.scale.outward(bound)) if is_faithful and math.isfinite(bound) else None

    @property
    def follows_handlers(self) -> bool:
        """False once a handler has given a row that may not hold for every solution, or that we could not record."""
        return self.task.separator is None or self.task.separator.is_exact

    @property
    def last_rejected(self) -> Floats | None:
        """For the diagnosis. SCIP never sees a point that the separator has rejected."""
        separator = self.task.separator
        return separator.rejected if self._rejected is None and separator is not None else self._rejected

    def check(self, candidate: Candidate) -> bool:
        separator, statistics = self.task.separator, self.statistics
        with statistics._timing("trySol"):
            if (separator is None or separator.keeps_known_rows(candidate.point)) and self.submit(candidate):
                return True
        self._rejected = candidate.point if np.isfinite(candidate.point).all() else None
        if candidate.finder == START_FINDER and statistics.start is not None and not statistics.solutions:
            statistics.start.outcome = StartOutcome.REJECTED.value
        return False

    def note_progress(self, work: int, gain: float = 0.0, lp_gap: float | None = None) -> None:
        if self.options.verbosity > 1 and (rounds := self.statistics.rounds) > self._rounds_logged:
            self._rounds_logged = rounds
            self.log(f"round {rounds}, {self.statistics.lp_iterations} LP iterations")
