"""`find` and `solve`: read a model, run it, and report."""

import argparse
import contextlib
import dataclasses
import json
import os
import sys
import warnings
from pathlib import Path
from typing import NoReturn, TextIO, cast

from pyscipopt import Model
from pyscipopt.scip import Solution as ScipSolution

from scylla_scip.api.model_search import ModelSearch
from scylla_scip.api.planner import Planner
from scylla_scip.cli import signals
from scylla_scip.cli.answers import NO_ANSWERS, Answers, questions_of
from scylla_scip.cli.bound_feed import BoundFeed
from scylla_scip.cli.crash import refusing_on_crash
from scylla_scip.cli.display import Display
from scylla_scip.cli.exits import BAD_INPUT, FOUND, NO_SOLUTION, complain
from scylla_scip.cli.outlets import Outlet, standard_output
from scylla_scip.cli.solution_file import SolutionFile
from scylla_scip.cli.targets import check_targets
from scylla_scip.cli.watch import Watch
from scylla_scip.client.result import RunResult
from scylla_scip.core.errors import InputError, SolverError
from scylla_scip.core.options import FIND_SECONDS, NO_LIMIT
from scylla_scip.core.problem import Floats
from scylla_scip.core.statistics import Solution, Statistics
from scylla_scip.planning.goals import Goals
from scylla_scip.plugin.recorder import is_best_checked
from scylla_scip.plugin.run import checked_solution, optimize, options_in_force, prepare, settings_in_force
from scylla_scip.scip.capi.streams import scip_errors
from scylla_scip.scip.extraction.sources import TooLarge, check_size
from scylla_scip.scip.model import clock
from scylla_scip.scip.model.groups import Groups
from scylla_scip.scip.model.starts import StartWarning
from scylla_scip.scip.reading import ReadingWarning, read_model
from scylla_scip.scip.reading.source import naming_file
from scylla_scip.scip.reading.text import read_text

JSON_FORMAT = 1
_MOST_GROUPS_BYTES = 2**30


def run(arguments: argparse.Namespace) -> int:
    check_targets(arguments)
    with standard_output(arguments.log, arguments.json) as output, warnings.catch_warnings():
        for category in (ReadingWarning, StartWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = lambda message, *_, **__: complain(message, "warning")
        job = _Job(arguments, output)
        try:
            job.load()
        except KeyboardInterrupt:
            job.report(RunResult("userinterrupt"))
            return NO_SOLUTION
        try:
            with scip_errors() as causes:
                return job.solve()
        except SolverError as error:
            raise InputError(f"{arguments.model}: the solve failed: {causes[0] if causes else error}") from None


class _Job:
    def __init__(self, arguments: argparse.Namespace, output: Outlet) -> None:
        self.arguments = arguments
        self.output = output
        self.display = Display(sys.stderr if arguments.json else cast(TextIO, output))
        self.shows_progress = not arguments.json or sys.stderr.isatty()
        self.statistics = Statistics()
        self.file: SolutionFile | None = None
        self.search: ModelSearch | None = None  # Only `find` has a search, and answers to a planner's questions.
        self.answers: Answers | None = None
        self.solutions: list[Solution] = []  # These have passed the check against the original model.

    def load(self) -> None:
        arguments = self.arguments
        groups = None if arguments.groups is None else _read_groups(arguments.groups)
        self.model = _read(arguments.model)
        self.heur = prepare(
            self.model,
            settings=arguments.settings,
            assignments=arguments.assignments,
            time_limit=arguments.time_limit,
            seed=arguments.seed,
            threads=arguments.threads,
            options={"start": arguments.start, "scheduler": arguments.scheduler, "groups": groups},
        )
        assert self.heur is not None
        self.options = options_in_force(self.model, self.heur)
        limits = float(self.model.getParam("limits/time")), self.options.time_limit
        if arguments.verb == "find" and arguments.time_limit is None and min(limits) >= NO_LIMIT:
            self.model.setParam("limits/time", FIND_SECONDS)
        for name, value in (("limits/gap", arguments.gap), ("limits/primal", arguments.target)):
            if value is not None:
                self.model.setParam(name, max(-NO_LIMIT, min(value, NO_LIMIT)))
        self.model.hideOutput(not arguments.log)
        check_targets(arguments, self.model)
        if arguments.solution is not None:
            self.file = SolutionFile(self.model, arguments.solution, arguments.start)
        if self.shows_progress:
            self.display.line(_describe(arguments.model, self.model))

    def solve(self) -> int:
        model, arguments = self.model, self.arguments
        assert self.heur is not None
        if arguments.verb == "find":
            settings = settings_in_force(model, self.heur).with_options(
                verbosity=max(self.options.verbosity, arguments.log)
            )
            self.search = search = ModelSearch(model, settings, Goals(stall=arguments.stall))
            self.heur.statistics = search.run.statistics
            planner = Planner(search, questions_of(arguments))
            self.answers, self.display.bound = Answers(planner, arguments), lambda: planner.bound
        elif self.shows_progress and not arguments.log:
            self.display.bound = BoundFeed(model, self.heur).bound
        watch = Watch(model, self._has_lost_reader, self._abandon, self.search.interrupt if self.search else None)
        with signals.handling(watch.signals, lambda *_: None):  # A second signal must not cut the report short.
            with self._progress(), self.file.kept_current() if self.file else contextlib.nullcontext(), watch.solving():
                note = self._note
                result = planner.plan(note) if self.search else optimize(model, self.heur, note)
            if watch.has_interrupted and result.status in ("timelimit", "finished"):
                result.status = "userinterrupt"
            return self._conclude(result, checked_solution(model) if self.file and not self.search else None)

    def _progress(self) -> contextlib.ExitStack:
        live = self.shows_progress and not self.arguments.log and self.options.verbosity == 0
        self.progress = contextlib.ExitStack()
        self.progress.enter_context(self.display.activity("searching", float(self.model.getParam("limits/time")), live))
        return self.progress

    def _note(self, solution: Solution, point: Floats | None = None) -> None:
        """`point` comes with a checked solution that SCIP has yet to store."""
        if self.search is not None or is_best_checked(self.model, solution):
            if self.file is not None:
                self.file.take_best(solution.objective, self.search.run.best_point() if self.search else point)
            self.solutions.append(solution)
        if self.shows_progress and not self.arguments.log:
            self.display.solution(solution)

    def _has_lost_reader(self) -> bool:
        """Whether the output's pipe has closed. With `--solution`, the run goes on until it has a solution."""
        return (self.file is None or bool(self.solutions)) and self.output.has_lost_reader()

    def _abandon(self) -> NoReturn:
        """Report what is known and end the process, from another thread, while SCIP is still at work."""
        status = BAD_INPUT
        try:
            self.progress.close()
            solutions = list(self.solutions)
            objective = solutions[-1].objective if solutions else None
            seconds = self.search.run.seconds if self.search else clock.solve_seconds(self.model)
            result = RunResult("userinterrupt", objective, seconds, solutions=solutions, bound=self.display.bound())
            result.count_projections(self.heur.statistics if self.heur else self.statistics)
            status = self._conclude(result, best=None)
        except InputError as error:
            complain(error)
        finally:
            os._exit(status)

    def _conclude(self, result: RunResult, best: ScipSolution | None) -> int:
        if self.heur is not None:
            self.statistics = self.heur.statistics
        try:
            if self.file is not None and result.objective is not None:
                self.file.write(best)
            if self.answers is not None:
                self.answers.write(self.file, result.objective is not None)
        finally:
            self.report(result)
        if result.objective is None:
            return NO_SOLUTION
        if self.file is not None and self.file.guard is not None:
            self.file.guard.conclude(result.status, result.objective, self.statistics.start)
        if self.file is not None and self.file.is_written and not self.arguments.json:
            self.display.line(f"Solution written to {self.arguments.solution}.")
        return FOUND

    def report(self, result: RunResult) -> None:
        if not self.arguments.json:
            self.display.summary(result, self.statistics)
            if self.answers is not None:
                self.answers.show(self.display, result.objective is not None)
            return
        report = {"format": JSON_FORMAT, **_as_json(result), "gap": result.gap, "scylla": _as_json(self.statistics)}
        report |= NO_ANSWERS if self.answers is None else self.answers.as_json()
        print(json.dumps(report), file=self.output, flush=True)


def _read(path: str) -> Model:
    with refusing_on_crash(f"{path}: is malformed or too large for memory: SCIP's reader crashed on it") as folder:
        model = read_model(path, folder)
    try:
        check_size(variables=model.getNVars(), constraints=model.getNConss())
    except TooLarge as error:
        raise InputError(f"{path}: {error}") from None
    return model


def _read_groups(path: str) -> Groups:
    with naming_file(path):
        text = read_text(Path(path), _MOST_GROUPS_BYTES)
    try:
        return Groups(json.loads(text))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f"--groups {path}: {'is no JSON: ' * isinstance(error, json.JSONDecodeError)}{error}"
        ) from None


def _as_json(record: RunResult | Statistics) -> dict[str, object]:
    return {**dataclasses.asdict(record), "solutions": [solution._asdict() for solution in record.solutions]}


def _describe(path: str, model: Model) -> str:
    integers = model.getNBinVars() + model.getNIntVars()
    return (
        f"{Path(path).name}: {model.getObjectiveSense()} over {model.getNVars():,} variables ({integers:,} integer) "
        f"and {model.getNConss():,} constraints"
    )
