"""The command's exit statuses, and its one-line messages on standard error."""

import sys

from scylla_scip.core.errors import printable

PROGRAM = "scylla-scip"

FOUND = 0
NO_SOLUTION = 1
BAD_INPUT = 2


def error_line(cause: object, kind: str = "error") -> str:
    """The cause may quote a file, whose control characters must not reach the terminal."""
    return f"{PROGRAM}: {kind}: {printable(str(cause), ' ')}"


def complain(cause: object, kind: str = "error") -> None:
    print(error_line(cause, kind), file=sys.stderr, flush=True)
