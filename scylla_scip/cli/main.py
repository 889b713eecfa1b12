"""The `scylla-scip` command. Nothing heavy is imported until the arguments are known to be good."""

import io
import os
import signal
import sys
from collections.abc import Sequence

from scylla_scip.cli import compare, signals
from scylla_scip.cli.arguments import make_parser
from scylla_scip.cli.exits import BAD_INPUT, NO_SOLUTION, PROGRAM, error_line
from scylla_scip.core.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name need not fit the terminal's encoding.
    try:
        with signals.handling(signals.termination_signals(), signal.default_int_handler):
            return _dispatch(argv)
    except InputError as error:
        print(error_line(str(error)), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print(f"{PROGRAM}: interrupted", file=sys.stderr)
        return NO_SOLUTION
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return NO_SOLUTION


def _dispatch(argv: Sequence[str] | None) -> int:
    arguments = make_parser().parse_args(argv)
    if arguments.verb == "compare":
        return compare.run(arguments)
    from scylla_scip.cli import job

    return job.run(arguments)
