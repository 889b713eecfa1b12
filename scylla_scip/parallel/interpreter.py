"""Starts new interpreters. A fork is not safe beside threads, and `multiprocessing` would rerun the user's script."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from scylla_scip.parallel.files import SharedFile

LAST_REPORT_SECONDS = 1.0  # We kill a child that has not answered the stop message by then.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ERROR_BYTES = 2000


def is_available() -> bool:
    """In a frozen program, or a server that embeds Python, `sys.executable` is not an interpreter."""
    return "python" in os.path.basename(sys.executable or "").lower() and not getattr(sys, "frozen", False)


def start(
    module: str, arguments: Sequence[str], variables: Mapping[str, str] | None = None, **streams: Any
) -> "subprocess.Popen[bytes]":
    """Run a module with this process's import path, and these environment variables too. The keywords go to `Popen`."""
    if not is_available():
        raise OSError("this program has no Python interpreter to start")
    folders = os.pathsep.join(os.path.abspath(each) for each in sys.path if isinstance(each, str))
    environment = os.environ | _ONE_THREAD | {"PYTHONPATH": folders, **(variables or {})}
    return subprocess.Popen([sys.executable, "-P", "-m", module, *arguments], env=environment, **streams)


class Child:
    """A process that calls `function`, which may use the `files`. It ends at `close`, or with this object."""

    def __init__(self, function: Callable[[], None], files: Sequence[SharedFile], stdout: int) -> None:
        self.errors = SharedFile()
        self.process = start(
            "scylla_scip.parallel.launcher",
            [str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=stdout,
            stderr=self.errors.descriptor,
            pass_fds=() if sys.platform == "win32" else [file.descriptor for file in files],
        )
        self.close = weakref.finalize(self, _end, self.process, self.errors, os.getpid())
        send(function, self.process.stdin)

    def cause_of_death(self) -> str | None:
        """None unless the process has failed."""
        if not (status := self.process.poll()):
            return None
        offset = max(os.fstat(self.errors.descriptor).st_size - _ERROR_BYTES, 0)
        last_line = self.errors.read(_ERROR_BYTES, offset).decode(errors="replace").strip().rpartition("\n")[2]
        return signal.strsignal(-status) if status < 0 else last_line or f"exit status {status}"


def send(message: object, pipe: Any) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _end(process: "subprocess.Popen[bytes]", errors: SharedFile, owner: int) -> None:
    if os.getpid() == owner:  # A fork of the user's program inherits this clean-up, and must not run it.
        with contextlib.suppress(OSError), process:
            process.kill()
        errors.close()
