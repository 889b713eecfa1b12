"""A child process and the messages that it sends."""

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import scylla_scip
from scylla_scip.compare.running.task import SIDE_WORK_SECONDS, Workspace

_COMMAND = [sys.executable, "-P", "-m", "scylla_scip.compare.running.child"]
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_OUT_OF_MEMORY_SIGNS = (
    "bad_alloc",
    "MemoryError",
    "nsufficient memory",
    "No memory",
    "llocate memory",
    "out of memory",
)
_POLL_SECONDS = 0.1  # How soon a cancelled run notices.


class Failure(Exception):
    """The child ended, or had to be ended, before it sent what was expected."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.message = message


class Cancelled(Exception):
    """The user interrupted. The run is not recorded."""


class Child(contextlib.AbstractContextManager["Child"]):
    def __init__(self, role: str, workspace: Workspace, cancelled: threading.Event) -> None:
        self._cancelled = cancelled
        self._messages: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._log = tempfile.TemporaryFile(dir=workspace.folder)  # noqa: SIM115 (closed on exit)
        self._process = subprocess.Popen(
            [*_COMMAND, role, str(workspace.folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            bufsize=0,
            env=_environment(),
            start_new_session=True,  # Ctrl-C must not reach SCIP, which would end the run as if it were complete.
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def __exit__(self, *exception: object) -> None:
        self.kill()
        self._listener.join()
        for stream in (self._process.stdin, self._process.stdout, self._log):
            assert stream is not None
            stream.close()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def receive(self, deadline: float | None = None) -> dict[str, Any]:
        """The next message. Kills the child if none has come by the deadline, a value of `time.monotonic`."""
        deadline = time.monotonic() + SIDE_WORK_SECONDS if deadline is None else deadline
        while not self._cancelled.is_set():
            try:
                message = self._messages.get(timeout=min(_POLL_SECONDS, max(0.0, deadline - time.monotonic())))
            except queue.Empty:
                if time.monotonic() < deadline:
                    continue
                self.kill()
                raise Failure("overrun", "killed for running past its limit") from None
            if message is None:
                raise self._death()
            if message["event"] == "failure":
                raise Failure(message["status"], message["message"])
            return message
        raise Cancelled

    def check(self, number: int) -> float | None:
        """SCIP's objective value for a numbered solution, or None if SCIP rejects it."""
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # If the child is dead, `receive` says why.
            self._process.stdin.write(b"%d\n" % number)
        return self.receive()["objective"]

    def last_words(self) -> str:
        """The last line that the child printed."""
        self._log.seek(max(0, os.fstat(self._log.fileno()).st_size - 2000))
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        return lines[-1].strip()[:300] if lines else ""

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with open(self._process.stdout.fileno(), "rb", closefd=False) as lines:
            for line in lines:
                with contextlib.suppress(ValueError):  # Cut off by a kill, or printed while Python started.
                    self._messages.put(json.loads(line))
        self._messages.put(None)

    def _death(self) -> Failure:
        code, words = self._process.wait(), self.last_words()
        if any(sign in words for sign in _OUT_OF_MEMORY_SIGNS):
            return Failure("memlimit", words)
        cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
        return Failure("crashed", f"{cause}: {words}" if words else cause)


def _environment() -> dict[str, str]:
    """Only the solver may use the run's threads, and the child runs this very copy of the package."""
    paths = [os.environ["PYTHONPATH"]] if os.environ.get("PYTHONPATH") else []
    root = Path(scylla_scip.__file__).resolve().parent.parent
    if root.name not in ("site-packages", "dist-packages"):
        paths.append(str(root))
    return os.environ | dict.fromkeys(_THREAD_VARIABLES, "1") | {"PYTHONPATH": os.pathsep.join(paths)}
