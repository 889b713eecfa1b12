"""The supervisor's end of a child process: starting it, its messages, and killing it."""

import atexit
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
from scylla_scip.compare.running import family
from scylla_scip.compare.running.task import SIDE_WORK_SECONDS, Workspace

_COMMAND = [sys.executable, "-P", "-m", "scylla_scip.compare.running.launcher"]
_FORKS = sys.platform == "linux"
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


class _Launcher:
    """Our end of `launcher`: its input, its messages and what it prints."""

    def __init__(self) -> None:
        self.messages: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._log = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115 (closed in `close`)
        self.process = subprocess.Popen(
            _COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=_environment(),
            start_new_session=True,  # Ctrl-C must not reach SCIP, which would end the run as if it were complete.
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def send(self, **request: Any) -> None:
        assert self.process.stdin is not None
        with contextlib.suppress(OSError):  # If it is dead, its last message says why.
            os.write(self.process.stdin.fileno(), json.dumps(request).encode() + b"\n")

    def last_words(self) -> str:
        self._log.seek(max(0, os.fstat(self._log.fileno()).st_size - 2000))
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        return lines[-1].strip()[:300] if lines else ""

    def close(self) -> None:
        self.process.kill()
        assert self.process.stdin is not None
        self.process.stdin.close()
        self._listener.join()
        self._log.close()

    def _listen(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as lines:
            for line in lines:
                with contextlib.suppress(ValueError):  # Cut off by a kill, or printed while Python started.
                    self.messages.put(json.loads(line))
        self.messages.put({"event": "exit", "code": self.process.wait()})


# The idle launchers, by solver. Each loads one solver only: OR-Tools ships a HiGHS and a SCIP of its own.
_idle: dict[str, list[_Launcher]] = {"scip": [], "highs": [], "cpsat": [], "localmip": []}


@atexit.register
def close_launchers() -> None:
    for launchers in _idle.values():
        while launchers:
            launchers.pop().close()


class Child(contextlib.AbstractContextManager["Child"]):
    """A process in one of the roles of `child`. Leaving the context kills it."""

    def __init__(self, role: str, workspace: Workspace, memory_gb: float, cancelled: threading.Event) -> None:
        self.pid: int | None = None
        self._cancelled = cancelled
        self._has_exited = False
        self._memory_gb = memory_gb
        self._next_look = 0.0
        self._pool = _idle.get(role, _idle["scip"])
        self._launcher = _take(self._pool)
        self._launcher.send(role=role, folder=str(workspace.folder), fork=_FORKS)

    def __exit__(self, *exception: object) -> None:
        self.kill()
        if _FORKS and self.pid is not None:
            self._pool.append(self._launcher)
        else:
            self._launcher.close()

    def kill(self) -> None:
        if self._has_exited:
            return
        if _FORKS and self.pid is not None:
            for pid in family.descendants(self.pid):  # One may have left the group, to be spared a terminal's Ctrl-C.
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
        else:
            self._launcher.process.kill()
        while (message := self._launcher.messages.get())["event"] != "exit":
            if message["event"] == "launched" and _FORKS:  # It was forked just before its launcher was killed.
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(message["pid"], signal.SIGKILL)
        self._has_exited = True

    def receive(self, deadline: float | None = None) -> dict[str, Any]:
        """The next message. Kills the child if none has come by the deadline, a value of `time.monotonic`."""
        deadline = time.monotonic() + SIDE_WORK_SECONDS if deadline is None else deadline
        while not self._cancelled.is_set():
            self._enforce_memory_limit()
            try:
                message = self._launcher.messages.get(timeout=min(_POLL_SECONDS, max(0, deadline - time.monotonic())))
            except queue.Empty:
                if time.monotonic() < deadline:
                    continue
                self.kill()
                raise Failure("overrun", "killed for running past its limit") from None
            if message["event"] == "launched":
                self.pid = message["pid"]
            elif message["event"] == "exit":
                self._has_exited = True
                raise _death(message["code"], self.last_words())
            elif message["event"] == "failure":
                raise Failure(message["status"], message["message"])
            else:
                return message
        raise Cancelled

    def check(self, number: int) -> float | None:
        """SCIP's objective value for a numbered solution, or None if SCIP rejects it."""
        self._launcher.send(check=number)
        return self.receive()["objective"]

    def last_words(self) -> str:
        """The last line that the child printed."""
        return self._launcher.last_words()

    def _enforce_memory_limit(self) -> None:
        """The system caps each process on its own. A run of several must keep within the limit as a whole."""
        if self.pid is None or self._has_exited or time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + _POLL_SECONDS
        if (others := family.descendants(self.pid)) and family.memory_bytes(
            [self.pid, *others]
        ) > self._memory_gb * 2**30:
            self.kill()
            raise Failure("memlimit", "its processes together exceeded the memory limit")


def _take(pool: list[_Launcher]) -> _Launcher:
    with contextlib.suppress(IndexError):
        while (launcher := pool.pop()).process.poll() is not None:
            launcher.close()
        return launcher
    return _Launcher()


def _death(code: int, words: str) -> Failure:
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
