"""Shows the background's points while SCIP is in a long step, for a solve that leaves the GIL free.

SCIP's model is busy then, so a copy of the original problem checks them. SCIP itself gets them at its next call.
"""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from scylla_scip.core.problem import Floats
from scylla_scip.parallel.background import Background
from scylla_scip.plugin.recorder import Recorder
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.model import clock
from scylla_scip.scip.model.checking import Checker
from scylla_scip.scip.model.points import PointReader
from scylla_scip.scip.subsolvers.copies import quiet_copy

_POLL_SECONDS = 0.02
_MOST_BUSY_SHARE = 0.2  # Of the time goes into checks, which take a core from SCIP or the search.


class Preview:
    """It announces each new best to the recorder, from a thread of its own."""

    def __init__(self, heur: Any, recorder: Recorder) -> None:
        self._heur, self._model, self._recorder = heur, heur.model, recorder
        self._ended = threading.Event()
        self._thread: threading.Thread | None = None

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Around the solve."""
        self._heur._on_background = self._start
        try:
            yield
        finally:
            self._heur._on_background = None
            self._ended.set()
            if self._thread is not None:
                self._thread.join()

    def _start(self, background: Background, extraction: Extraction) -> None:
        """In SCIP's thread, after the first turn."""
        self._heur._on_background = None
        if extraction.lasts and (copied := quiet_copy(self._model)):
            self._copy, self._reader, self._checker = copied[0], PointReader(*copied), Checker(copied[0])
            self._columns = extraction.columns_of(self._heur._original_variables().pointers)
            self._thread = threading.Thread(target=self._follow, args=(background, extraction), name="scylla-preview")
            self._thread.start()

    def _follow(self, background: Background, extraction: Extraction) -> None:
        shown, pause = None, _POLL_SECONDS
        while not self._ended.wait(pause):
            started = clock.solve_seconds(self._model)
            if (found := background.peek().solution) is not None and found.objective != shown:
                shown = found.objective
                self._show(extraction.values_of(found.point)[self._columns])
            pause = max(_POLL_SECONDS, (clock.solve_seconds(self._model) - started) / _MOST_BUSY_SHARE)

    def _show(self, point: Floats) -> None:
        if (objective := self._checker.objective_at(self._reader, point)) is not None:
            self._recorder.announce(objective, self._heur.name, point)
