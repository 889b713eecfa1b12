"""Errors, warnings and their text."""

import itertools
import signal
import sys
import traceback
import warnings


class InputError(ValueError):
    """A file or value that cannot be used. The message is one line that names the cause."""


class SolverError(RuntimeError):
    """SCIP read the model, but gave up on it."""


def printable(text: str, substitute: str = "?") -> str:
    """Replace control characters and undecodable bytes, which a terminal would obey or a report could not encode."""
    return "".join(character if character.isprintable() else substitute for character in text)


def warn(message: str) -> None:
    """Warn without ever raising, even under `-W error`, because SCIP's frames may lie between us and the user's."""
    try:
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    except Exception:
        if sys.stderr is not None:
            print(f"RuntimeWarning: {message}", file=sys.stderr)


def is_interruption(error: BaseException) -> bool:
    """Whether the user has raised it to end the run, by Ctrl-C, an exit or a signal handler.

    Python runs a signal handler in the middle of whatever code is running, and passes it that code's frame.
    """
    if not isinstance(error, Exception):
        return True
    handlers = {getattr(signal.getsignal(number), "__code__", None) for number in signal.valid_signals()}
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    for outer, inner in itertools.pairwise(frames):
        values = list(inner.f_locals.values())
        values += [item for value in values if type(value) is tuple for item in value]
        if inner.f_code in handlers or any(value is outer for value in values):
            return True
    return False
