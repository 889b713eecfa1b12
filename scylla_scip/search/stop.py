"""The one signal that ends a search, whichever thread or sub-solver is at work."""

import threading
from collections.abc import Callable

from scylla_scip.core.statistics import StopReason

LimitTest = Callable[[], StopReason | None]


class StopSignal:
    """Call it to ask whether to stop. Any thread may ask or `set` it, and the first reason stays."""

    def __init__(self, test: LimitTest = lambda: None) -> None:
        self.reset(test)

    def reset(self, test: LimitTest = lambda: None) -> None:
        """`test` returns the limit that has been reached. Only this thread will call it, since it may call SCIP."""
        self.reason: StopReason | None = None
        self.detail: object = None
        self._test, self._thread = test, threading.get_ident()

    def set(self, reason: StopReason, detail: object = None) -> None:
        if self.reason is None:
            self.reason, self.detail = reason, detail

    def __call__(self) -> bool:
        if self.reason is None and threading.get_ident() == self._thread and (reason := self._test()) is not None:
            self.set(reason)
        return self.reason is not None
