"""Sends a child's results to its supervisor, and keeps the one clock that times every contender."""

import gc
import time
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from scylla_scip.compare.records import Incumbent
from scylla_scip.compare.running import process_tree
from scylla_scip.core.problem import Floats

_KEPT_BYTES = 256 << 20  # One run keeps at most so many bytes of solutions on disk.


class Reporter:
    """A message is an event's name with an `Incumbent`, or with fields of the run's `Record`."""

    def __init__(self, connection: Any, log: Path, time_limit: float) -> None:
        self.send = connection.send
        self.log, self.folder = log, log.parent
        self._time_limit = time_limit
        self._start = self._cpu_start = 0.0
        self._count = 0
        self._kept: deque[Path] = deque()

    def note(self, **fields: Any) -> None:
        self.send(("note", fields))

    def refuse(self, status: str, message: str) -> None:
        """End a run that could not start."""
        self.send(("end", {"status": status, "message": message}))

    def start(self) -> None:
        """Call this once the model is loaded, just before the solver starts on it."""
        gc.freeze()  # The collector must not scan the model's objects on the solver's clock.
        gc.enable()
        self._cpu_start = process_tree.cpu_seconds()
        self.send(("start", {}))
        self._start = time.perf_counter()

    def now(self) -> float:
        return time.perf_counter() - self._start

    def solution(self, seconds: float, objective: float, finder: str, point: Floats) -> None:
        """Save and announce a solution at once, so that a kill loses nothing."""
        if seconds > self._time_limit:
            return
        point.tofile(path := self._point_file(self._count))
        self.send(("solution", Incumbent(round(seconds, 6), float(objective), finder)))
        if self._count:  # The first solution always stays, because SCIP always checks it.
            self._kept.append(path)
        if len(self._kept) > max(2, _KEPT_BYTES // point.nbytes):
            self._kept.popleft().unlink()
        self._count += 1

    def end(self, status: str, **fields: Any) -> None:
        seconds, cpu_time = self.now(), max(0.0, process_tree.cpu_seconds() - self._cpu_start)
        self.send(("end", {"status": status, "time": round(seconds, 6), "cpu_time": round(cpu_time, 3), **fields}))

    def load_point(self, number: int) -> Floats | None:
        return np.fromfile(path) if (path := self._point_file(number)).exists() else None

    def _point_file(self, number: int) -> Path:
        return self.folder / f"{number}.point"
