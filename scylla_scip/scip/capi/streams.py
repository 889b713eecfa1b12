"""Redirects what C code prints."""

import atexit
import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Iterator

from scylla_scip.scip.capi import library

STANDARD_OUTPUT = 1
STANDARD_ERROR = 2

_ErrorPrinter = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)


@contextlib.contextmanager
def redirected(descriptor: int, target: int) -> Iterator[int]:
    """Send what is written to `descriptor` to `target`. Yields the former destination. Only for the command."""
    _flush()
    former = os.dup(descriptor)
    os.dup2(target, descriptor)
    try:
        yield former
    finally:
        _flush()
        os.dup2(former, descriptor)
        os.close(former)


@contextlib.contextmanager
def scip_errors() -> Iterator[list[str]]:
    """Collect this thread's error messages from SCIP, which `hideOutput` does not hide. They are listed at the end.

    It also makes SCIP safe to run without the GIL: PySCIPOpt's `redirectOutput` leaves a printer that needs it.
    """
    messages: list[str] = []
    pieces: list[bytes] = []
    outer, _collector.pieces = _collector.pieces, pieces
    if (scip := library.load()) is not None:
        scip.function("SCIPmessageSetErrorPrinting", None, _ErrorPrinter, ctypes.c_void_p)(_print_error, None)
    try:
        yield messages
    finally:
        _collector.pieces = outer
        for line in b"".join(pieces).decode(errors="replace").splitlines():
            message = line.rpartition("ERROR: ")[2].strip()
            if message and not message.startswith("Error <"):  # Those only trace the call stack.
                messages.append(message)


class _Collector(threading.local):
    pieces: list[bytes] | None = None


_collector = _Collector()


@_ErrorPrinter
def _print_error(_data: int, _file: int, text: bytes | None) -> None:
    """SCIP has one printer for the process, and no way to ask for the former one. So ours stays in its place."""
    if _collector.pieces is not None:
        _collector.pieces.append(text or b"")
    elif sys.stderr is not None:
        sys.stderr.write((text or b"").decode(errors="replace"))


@atexit.register
def _restore_printer() -> None:
    """Models may be freed after Python can no longer be called."""
    if (scip := library.load()) is not None:
        scip.function("SCIPmessageSetErrorPrintingDefault", None)()


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
