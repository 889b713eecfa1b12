"""Writes a solution in SCIP's `.sol` format. The file holds the old content or the new, never a part."""

import contextlib
import dataclasses
import gc
import json
import os
import shutil
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pyscipopt import Model
from pyscipopt.scip import Solution

from scylla_scip.api.planner import Nearest
from scylla_scip.core.errors import InputError
from scylla_scip.core.problem import Floats
from scylla_scip.scip.model.points import PointReader

_PAUSE_SECONDS = 0.4  # Between two writes during the solve.


def check_target(path: str, inputs: list[str], flag: str = "--solution") -> None:
    """Refuse now, so that no long solve is lost at its end."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir() or path.endswith(("/", os.sep)):
            raise InputError(f"{flag} {path} is a folder; name a file in it")
        if target.exists() and not target.is_file():
            raise InputError(f"{flag} {path} is a pipe or device; name a file")
        if target.exists() and any(os.path.exists(each) and target.samefile(each) for each in inputs):
            raise InputError(f"{flag} {path} would overwrite an input file; choose another name")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{flag} {path} is write-protected")
        with _scratch_beside(target):
            pass
    except OSError as error:
        raise InputError(f"{flag} {path}: cannot write in {target.parent} ({error.strerror})") from None


def alternative_path(path: str, rank: int) -> str:
    """`best.2.sol` for the second plan after `best.sol`."""
    stem, suffix = os.path.splitext(path)
    return f"{stem}.{rank}{suffix}"


def write_nearest(path: str, plan: Nearest) -> None:
    """As JSON, which no solver will read as a solution."""
    document = {"feasible": False, **dataclasses.asdict(plan)}
    _replace(path, [json.dumps(document, indent=1).encode(), b"\n"], "--nearest")


class SolutionFile:
    """Kept current during the solve. SCIP's thread only copies each point, and another thread writes the latest."""

    def __init__(self, model: Model, path: str) -> None:
        self._model = model
        self._path = path
        self._reader = PointReader(model)
        self._latest: tuple[float, Floats] | None = None
        self._written: tuple[float, Floats] | None = None
        self._lock = threading.Lock()
        # A line for each variable, empty at zero. Few change from one solution to the next, and only those cost time.
        self._lines = [b""] * len(self._reader.variables)
        self._values = np.zeros(len(self._lines))
        # SCIP needs the variables that reading added. A start counts them as unknown unless their zeros are written.
        self._invented = set(self._reader.invented)
        self._values[self._reader.invented] = np.nan

    @contextlib.contextmanager
    def kept_current(self) -> Iterator[None]:
        ended = threading.Event()

        def keep() -> None:
            while not ended.wait(_PAUSE_SECONDS):
                with contextlib.suppress(InputError):  # The disk may recover. If not, the last write tells.
                    self._flush()

        gc.freeze()  # There is an object for each variable, which the collector need not visit on the search's time.
        thread = threading.Thread(target=keep, name="scylla-solution-file")
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
            gc.unfreeze()

    def take_best(self, objective: float, point: Floats | None = None) -> None:
        """With no point, SCIP's best."""
        self._latest = objective, self._reader.best_point() if point is None else point

    def write(self, solution: Solution | None) -> None:
        """The last write: of this solution, or else of the latest one taken."""
        if solution is not None:
            self._latest = self._model.getSolObjVal(solution), self._reader.point_of(solution)
        self._flush()

    def write_other(self, path: str, objective: float, point: Floats) -> None:
        with self._lock:
            _replace(path, self._format(objective, point))

    def _flush(self) -> None:
        with self._lock:
            if (latest := self._latest) is not None and latest is not self._written:
                _replace(self._path, self._format(*latest))
                self._written = latest

    def _format(self, objective: float, point: Floats) -> list[bytes]:
        """SCIP's own writer rounds to 15 digits, drops values below 1e-9, and does not notice a full disk."""
        changed = np.flatnonzero(point != self._values)
        for column, value in zip(changed.tolist(), point[changed].tolist(), strict=True):
            name, cost = self._reader.names[column], self._reader.variables[column].getObj()
            is_listed = value or column in self._invented
            self._lines[column] = (
                f"{name:<32} {_number(value):>20} \t(obj:{cost:.15g})\n".encode() if is_listed else b""
            )
        self._values = point
        return [f"objective value: {_number(objective):>36}\n".encode(), b"".join(filter(None, self._lines))]


def _replace(path: str, contents: list[bytes], flag: str = "--solution") -> None:
    target = Path(os.path.realpath(path))  # A link stays a link.
    try:
        with _scratch_beside(target) as folder:
            draft = Path(folder, "draft.sol")
            with draft.open("wb") as file:
                file.writelines(contents)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{flag} {path}: could not be written ({error.strerror})") from None


@contextlib.contextmanager
def _scratch_beside(target: Path) -> Iterator[Path]:
    """A rename is atomic only within one file system. `tempfile` would hang in a read-only folder on Windows."""
    folder = target.with_name(f".scylla-{uuid.uuid4().hex[:8]}")
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
