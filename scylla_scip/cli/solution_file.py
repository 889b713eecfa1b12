"""Writes solutions in SCIP's `.sol` format, and the nearest plan and the prices as JSON."""

import contextlib
import dataclasses
import gc
import json
import threading
from collections.abc import Iterator

import numpy as np
from pyscipopt import Model
from pyscipopt.scip import Solution

from scylla_scip.cli.start_guard import StartGuard
from scylla_scip.cli.targets import identity
from scylla_scip.core.errors import InputError
from scylla_scip.core.files import replace_file
from scylla_scip.core.problem import Floats
from scylla_scip.planning.nearest import Nearest
from scylla_scip.scip.model.points import PointReader

_PAUSE_SECONDS = 0.4  # During the solve, the file is written at most this often.


def write_nearest(path: str, plan: Nearest) -> None:
    """The plan is infeasible, so it is written in a format that no solver reads as a solution."""
    write_json("--nearest", path, {"feasible": False, **dataclasses.asdict(plan)})


def write_json(option: str, path: str, document: object) -> None:
    with _writing(option, path):
        replace_file(path, json.dumps(document, indent=1).encode() + b"\n")


class SolutionFile:
    """The file of `--solution`. During the solve SCIP's thread copies each point, and another thread writes it."""

    def __init__(self, model: Model, path: str, start: str | None = None) -> None:
        self._model = model
        self._path = path
        self._reader = PointReader(model)
        is_start = start is not None and identity(start) == identity(path)
        self.guard = StartGuard(model, self._reader, path) if is_start else None
        self._latest: tuple[float, Floats] | None = None
        self._written: tuple[float, Floats] | None = None
        self._lock = threading.Lock()
        # Each variable's line is cached, because few values change from one solution to the next. A zero has no line.
        self._lines = [b""] * len(self._reader.variables)
        self._values = np.zeros(len(self._lines))
        # Variables that the reader added are listed even at zero. Otherwise a start would take them as unknown.
        self._invented = set(self._reader.invented)
        self._values[self._reader.invented] = np.nan

    @property
    def is_written(self) -> bool:
        return self._written is not None

    @contextlib.contextmanager
    def kept_current(self) -> Iterator[None]:
        ended = threading.Event()

        def keep() -> None:
            while not ended.wait(_PAUSE_SECONDS):
                with contextlib.suppress(InputError):  # The disk may recover. If not, the final write reports it.
                    self._flush()

        gc.freeze()  # Keep the garbage collector from scanning one object per variable during the search.
        thread = threading.Thread(target=keep, name="scylla-solution-file")
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
            gc.unfreeze()

    def take_best(self, objective: float, point: Floats | None = None) -> None:
        """Queue a point for the next write. The default is SCIP's incumbent."""
        self._latest = objective, self._reader.best_point() if point is None else point

    def write(self, solution: Solution | None) -> None:
        """Write this solution now, or else the queued point."""
        if solution is not None:
            self._latest = self._model.getSolObjVal(solution), self._reader.point_of(solution)
        self._flush()

    def write_other(self, path: str, objective: float, point: Floats) -> None:
        with self._lock, _writing("--alternatives", path):
            replace_file(path, self._format(objective, point))

    def _flush(self) -> None:
        with self._lock, _writing("--solution", self._path):
            if (latest := self._latest) is None or latest is self._written:
                return
            if self.guard is not None:
                if self.guard.is_better_than(latest[0]):
                    return
                self.guard.back_up()
            replace_file(self._path, self._format(*latest))
            self._written = latest

    def _format(self, objective: float, point: Floats) -> bytes:
        """SCIP's own writer rounds to 15 digits, drops values below 1e-9, and does not notice a full disk."""
        changed = np.flatnonzero(point != self._values)
        for column, value in zip(changed.tolist(), point[changed].tolist(), strict=True):
            name, cost = self._reader.names[column], self._reader.variables[column].getObj()
            is_listed = value or column in self._invented
            self._lines[column] = (
                f"{name:<32} {_number(value):>20} \t(obj:{cost:.15g})\n".encode() if is_listed else b""
            )
        self._values = point
        return b"".join([f"objective value: {_number(objective):>36}\n".encode(), *filter(None, self._lines)])


@contextlib.contextmanager
def _writing(option: str, path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{option} {path}: could not be written ({error.strerror})") from None


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
