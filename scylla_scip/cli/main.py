"""The `scylla-scip` command. It imports the solvers only after it has checked the arguments."""

import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

from scylla_scip.cli import signals
from scylla_scip.cli.arguments import make_parser
from scylla_scip.cli.exits import BAD_INPUT, NO_SOLUTION, PROGRAM, complain
from scylla_scip.core.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name need not fit the terminal's encoding.
    try:
        with signals.handling(signals.termination_signals(), signal.default_int_handler):
            arguments = make_parser().parse_args(argv)
            job = "job" if arguments.verb in ("find", "solve") else f"{arguments.verb}_job"
            return importlib.import_module(f"scylla_scip.cli.{job}").run(arguments)
    except InputError as error:
        complain(error)
        return BAD_INPUT
    except KeyboardInterrupt:
        print(f"{PROGRAM}: interrupted", file=sys.stderr)
        return NO_SOLUTION
    except BrokenPipeError:
        # A reader such as `head` has closed the pipe. Without this, Python's flush at exit would fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return NO_SOLUTION
