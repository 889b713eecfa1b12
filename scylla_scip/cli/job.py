"""`find` and `solve`: read a model, run it, and report."""

import argparse
import contextlib
import dataclasses
import json
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from pyscipopt import Model

from scylla_scip.api.run import RunResult, checked_solution, optimize, prepare
from scylla_scip.cli.arguments import FIND_SECONDS
from scylla_scip.cli.crash import refusing_on_crash
from scylla_scip.cli.display import Display
from scylla_scip.cli.exits import FOUND, NO_SOLUTION
from scylla_scip.cli.solution_file import check_target, write_solution
from scylla_scip.core.errors import InputError, SolverError
from scylla_scip.core.options import NO_LIMIT
from scylla_scip.core.statistics import Statistics
from scylla_scip.scip.capi.streams import STANDARD_ERROR, STANDARD_OUTPUT, redirected, scip_errors
from scylla_scip.scip.extraction.sources import TooLarge, check_size
from scylla_scip.scip.reading import read_model
from scylla_scip.scip.reading.settings import PREFIX

JSON_FORMAT = 1


def run(arguments: argparse.Namespace) -> int:
    if arguments.solution is not None:
        check_target(arguments.solution, [arguments.model, *arguments.settings])
    with _standard_output(arguments) as output:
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
    def __init__(self, arguments: argparse.Namespace, output: TextIO) -> None:
        self.arguments = arguments
        self.output = output
        self.display = Display(sys.stderr if arguments.json else output)
        self.shows_progress = not arguments.json or sys.stderr.isatty()
        self.statistics = Statistics()

    def load(self) -> None:
        arguments = self.arguments
        self.model = _read(arguments.model)
        self.heur = prepare(
            self.model,
            alone=arguments.verb == "find",
            settings=arguments.settings,
            assignments=arguments.assignments,
            time_limit=arguments.time_limit,
            seed=arguments.seed,
            threads=arguments.threads,
        )
        limits = (float(self.model.getParam(name)) for name in ("limits/time", PREFIX + "timelimit"))
        if arguments.verb == "find" and arguments.time_limit is None and min(limits) >= NO_LIMIT:
            self.model.setParam("limits/time", FIND_SECONDS)
        self.model.hideOutput(not arguments.log)
        if self.shows_progress:
            self.display.line(_describe(arguments.model, self.model))

    def solve(self) -> int:
        model, arguments = self.model, self.arguments
        on_solution = self.display.solution if self.shows_progress and not arguments.log else None
        live = on_solution is not None and model.getParam(PREFIX + "verbosity") == 0
        with _ignoring_interrupts() if model.getParam("misc/catchctrlc") else contextlib.nullcontext():
            with self.display.activity("searching", float(model.getParam("limits/time")), live):
                result = optimize(model, self.heur, on_solution)
            if self.heur is not None:
                self.statistics = self.heur.statistics
            written = False
            try:
                if arguments.solution is not None and (best := checked_solution(model)) is not None:
                    write_solution(model, best, arguments.solution)
                    written = True
            finally:
                self.report(result, _bound(model) if arguments.verb == "solve" else None)
        if written and not arguments.json:
            self.display.line(f"Solution written to {arguments.solution}.")
        return NO_SOLUTION if result.objective is None else FOUND

    def report(self, result: RunResult, bound: float | None = None) -> None:
        if not self.arguments.json:
            self.display.summary(result, self.statistics, bound)
            return
        report = {"format": JSON_FORMAT, **_as_json(result), "bound": bound, "scylla": _as_json(self.statistics)}
        print(json.dumps(report), file=self.output, flush=True)


def _read(path: str) -> Model:
    with refusing_on_crash(f"{path}: is malformed or too large for memory: SCIP's reader crashed on it") as folder:
        model = read_model(path, folder)
    try:
        check_size(variables=model.getNVars(), constraints=model.getNConss())
    except TooLarge as error:
        raise InputError(f"{path}: {error}") from None
    return model


def _as_json(record: RunResult | Statistics) -> dict[str, object]:
    return {**dataclasses.asdict(record), "solutions": [solution._asdict() for solution in record.solutions]}


def _describe(path: str, model: Model) -> str:
    integers = model.getNBinVars() + model.getNIntVars()
    return (
        f"{Path(path).name}: {model.getObjectiveSense()} over {model.getNVars():,} variables ({integers:,} integer) "
        f"and {model.getNConss():,} constraints"
    )


def _bound(model: Model) -> float | None:
    bound = model.getDualbound()
    return bound if abs(bound) < model.infinity() else None


@contextlib.contextmanager
def _standard_output(arguments: argparse.Namespace) -> Iterator[TextIO]:
    """A stream for the command's own output, and nothing else's: SCIP announces Ctrl-C even when it is hidden."""
    if arguments.log and not arguments.json:
        yield sys.stdout
        return
    with (
        open(os.devnull, "w") as nowhere,
        redirected(STANDARD_OUTPUT, STANDARD_ERROR if arguments.log else nowhere.fileno()) as kept,
        open(kept, "w", encoding=sys.stdout.encoding, errors="backslashreplace", closefd=False) as output,
        contextlib.redirect_stdout(sys.stderr),
    ):
        yield output


@contextlib.contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """SCIP catches Ctrl-C while it solves. A second one, just after, must not cost the solution."""
    former = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, former)
