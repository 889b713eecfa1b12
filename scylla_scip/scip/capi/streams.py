"""Redirects what C code prints. This acts on the whole process, so only the command and its readers use it."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator

from scylla_scip.scip.capi import library

STANDARD_OUTPUT = 1
STANDARD_ERROR = 2

_ErrorPrinter = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)


@contextlib.contextmanager
def redirected(descriptor: int, target: int) -> Iterator[int]:
    """Send what is written to `descriptor` to `target`. Yields a descriptor for the former destination."""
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
    """Collect SCIP's error messages, which `hideOutput` does not hide. The list is filled when the block ends."""
    messages: list[str] = []
    scip = library.load()
    if scip is None:
        yield messages
        return
    pieces: list[bytes] = []
    printer = _ErrorPrinter(lambda _data, _file, text: pieces.append(text or b""))
    scip.function("SCIPmessageSetErrorPrinting", None, _ErrorPrinter, ctypes.c_void_p)(printer, None)
    try:
        yield messages
    finally:
        scip.function("SCIPmessageSetErrorPrintingDefault", None)()
        for line in b"".join(pieces).decode(errors="replace").splitlines():
            message = line.rpartition("ERROR: ")[2].strip()
            if message and not message.startswith("Error <"):  # Those only trace the call stack.
                messages.append(message)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
