"""How the command ends: its exit statuses and its one line about bad input."""

from scylla_scip.core.text import printable

PROGRAM = "scylla-scip"

FOUND = 0
NO_SOLUTION = 1
BAD_INPUT = 2


def error_line(cause: str, kind: str = "error") -> str:
    """The cause may quote a file, whose control characters must not reach the terminal."""
    return f"{PROGRAM}: {kind}: {printable(cause, ' ')}"
