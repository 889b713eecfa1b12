"""Turns a crash of SCIP's reader into the command's one line about bad input."""

import contextlib
import ctypes
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator

from scylla_scip.cli.exits import BAD_INPUT, error_line
from scylla_scip.scip.capi.streams import STANDARD_ERROR

_SECONDS_TO_CLEAN_UP = 2
_Handler = ctypes.CFUNCTYPE(None, ctypes.c_int)


@contextlib.contextmanager
def refusing_on_crash(cause: str) -> Iterator[str]:
    """If C code crashes in this block, end the process as for bad input. Yields a folder that is removed either way.

    Python's own signal handlers wait for the C code to return, so this one is installed through the C library.
    """
    with tempfile.TemporaryDirectory(prefix="scylla-") as folder, contextlib.ExitStack() as undo:
        if sys.platform != "win32":
            handler = _Handler(lambda _: _end(cause, folder))
            install = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("signal", ctypes.CDLL(None)))
            for number in (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE):
                undo.callback(install, number, install(number, handler))
        yield folder


def _end(cause: str, folder: str) -> None:
    signal.alarm(_SECONDS_TO_CLEAN_UP)  # A damaged heap must not make this hang.
    os.write(STANDARD_ERROR, f"{error_line(cause)}\n".encode(errors="replace"))
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(BAD_INPUT)
