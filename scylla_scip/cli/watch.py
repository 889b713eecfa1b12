"""Stops a solve on a signal, wherever SCIP is.

Python runs a signal's handler only when SCIP calls back, and in a long LP it never does. So a thread listens to the
descriptor on which Python announces each signal at once.
"""

import contextlib
import select
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from ctypes import c_int, c_uint, c_void_p

from pyscipopt import SCIP_STAGE, Model

from scylla_scip.cli import signals
from scylla_scip.scip.capi import library

GRACE_SECONDS = 3.0  # SCIP gets this long to stop. `docker stop` kills after ten seconds.
_POLL_SECONDS = 0.05


class Watch:
    """`wants_end` is a further reason to stop. `abandon` ends the process, if SCIP is in a step that will not stop."""

    def __init__(
        self,
        model: Model,
        wants_end: Callable[[], bool],
        abandon: Callable[[], None],
        interrupt: Callable[[], None] | None = None,
    ) -> None:
        """`interrupt` stops the run. The default interrupts SCIP."""
        self.has_interrupted = False
        self._model = model
        self._wants_end = wants_end
        self._abandon = abandon
        self._interrupt = interrupt or self._interrupt_scip
        self._functions = library.load()
        self.signals = [signal.SIGINT, *signals.termination_signals()]
        self._hears_signals = signals.is_main_thread()
        self._solve_ended = threading.Event()

    @contextlib.contextmanager
    def solving(self) -> Iterator[None]:
        """The caller must have installed a handler for each of `signals`, or Python does not announce them."""
        if self._hears_signals:  # SCIP would keep a Ctrl-C to itself, and heed it only after the LP.
            self._model.setParam("misc/catchctrlc", False)
        receiver, sender = socket.socketpair()
        with receiver, sender, contextlib.ExitStack() as undo:
            sender.setblocking(False)
            if self._hears_signals:
                undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False))
            thread = threading.Thread(target=self._watch, args=(receiver,), name="scylla-watch")
            thread.start()
            try:
                yield
            finally:
                self._solve_ended.set()
                sender.send(b"\0")  # This wakes the thread.
                thread.join()

    def _watch(self, receiver: socket.socket) -> None:
        while not self._is_asked_to_end(receiver):
            if self._solve_ended.is_set():
                return
        self.has_interrupted = True
        deadline = time.monotonic() + GRACE_SECONDS
        while time.monotonic() < deadline:
            self._interrupt()  # SCIP forgets an interrupt when a solve begins, so we repeat it.
            if self._solve_ended.wait(_POLL_SECONDS):
                return
        self._abandon()

    def _is_asked_to_end(self, receiver: socket.socket) -> bool:
        arrived = receiver.recv(256) if select.select([receiver], [], [], _POLL_SECONDS)[0] else b""
        return bool(set(arrived) & set(self.signals)) or self._wants_end()

    def _interrupt_scip(self) -> None:
        model = self._model
        if self._functions is None:  # Without the C functions Scylla cannot see an interrupt, but it sees a limit.
            model.setParam("limits/time", 0.0)
        elif (stage := model.getStage()) == SCIP_STAGE.SOLVING and self._functions.has("SCIPinterruptLP"):
            self._functions.function("SCIPinterruptLP", c_int, c_void_p, c_uint)(library.pointer(model), True)
        elif stage in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            model.interruptSolve()
