"""One run as the supervisor and its child processes know it."""

import json
import pickle
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scylla_scip.compare.records import Setup
from scylla_scip.compare.running import family

SIDE_WORK_SECONDS = 900.0  # The cap on each step outside the clock: reading, compiling, a check.
_KEPT_BYTES = 256 << 20  # Of points on disk, for one run.


@dataclass(frozen=True)
class Contender:
    name: str
    solver: str = "scip"  # Or a peer: "highs", "cpsat" or "localmip".
    scylla: bool = False
    alone: bool = False  # It proves nothing. For SCIP, that is as in `find`.
    settings: Path | None = None
    heuristics: tuple[str, ...] | None = None  # The only ones that run. None leaves them as they are.


# Not a contender of the user's: the run that only times the root LP.
ROOT_LP = Contender("(root LP)")


@dataclass(frozen=True)
class Task:
    setup: Setup
    contender: Contender
    model_path: Path


@dataclass(frozen=True)
class Workspace:
    """The private temporary folder through which the processes of one run share what is too large for a message."""

    folder: Path

    @property
    def arrays(self) -> Path:
        return self.folder / "model.npz"

    def point(self, number: int) -> Path:
        return self.folder / f"{number}.point"

    def save_task(self, task: Task) -> None:
        (self.folder / "task").write_bytes(pickle.dumps(task))

    def load_task(self) -> Task:
        return pickle.loads((self.folder / "task").read_bytes())

    def load_point(self, number: int) -> NDArray[np.float64] | None:
        return np.fromfile(self.point(number)) if self.point(number).exists() else None


class Reporter:
    """The child's line to the supervisor, and the one clock by which every contender is timed."""

    def __init__(self, channel: TextIO, workspace: Workspace, time_limit: float) -> None:
        self._channel = channel
        self._workspace = workspace
        self._time_limit = time_limit
        self._start = self._cpu_start = 0.0
        self._count = 0
        self._kept: deque[Path] = deque()

    def send(self, event: str, **contents: Any) -> None:
        self._channel.write(json.dumps({"event": event, **contents}) + "\n")
        self._channel.flush()

    def start(self) -> None:
        """Call when the model is loaded, right before the solver starts on it."""
        self.send("start")
        self._cpu_start = family.cpu_seconds()
        self._start = time.perf_counter()

    def now(self) -> float:
        return time.perf_counter() - self._start

    def solution(self, seconds: float, objective: float, finder: str, point: ArrayLike) -> None:
        """Hand over a solution at once, so that a kill loses nothing."""
        if seconds > self._time_limit:
            return
        values = np.asarray(point, dtype=np.float64)
        values.tofile(self._workspace.point(self._count))
        self.send("solution", time=round(seconds, 6), objective=objective, finder=finder)
        if self._count:  # The first point always stays: it decides the time to the first solution.
            self._kept.append(self._workspace.point(self._count))
        if len(self._kept) > max(2, _KEPT_BYTES // max(1, values.nbytes)):
            self._kept.popleft().unlink()
        self._count += 1

    def end(self, status: str, **contents: Any) -> None:
        seconds, cpu_time = self.now(), max(0.0, family.cpu_seconds() - self._cpu_start)
        self.send("end", status=status, time=round(seconds, 6), cpu_time=round(cpu_time, 3), **contents)
