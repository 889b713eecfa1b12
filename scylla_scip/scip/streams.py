"""Redirects what C code prints. This acts on the whole process, so only the command and its readers use it."""

import contextlib
import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator

STANDARD_OUTPUT = 1
STANDARD_ERROR = 2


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
    with tempfile.TemporaryFile() as file:
        try:
            with redirected(STANDARD_ERROR, file.fileno()):
                yield messages
        finally:
            file.seek(0)
            for line in file.read(2**16).decode(errors="replace").splitlines():
                message = line.rpartition("ERROR: ")[2].strip()
                if message and not message.startswith("Error <"):  # Those only trace the call stack.
                    messages.append(message)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
