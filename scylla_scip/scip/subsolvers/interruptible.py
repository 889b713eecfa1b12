"""Runs a SCIP of our own so that it holds up no limit, and prints no error."""

from collections.abc import Callable
from typing import TypeVar

from scylla_scip.engines.exact import interruptible
from scylla_scip.scip.capi.streams import scip_errors

_Result = TypeVar("_Result")


def run_interruptibly(
    job: Callable[[], _Result], interrupt: Callable[[], None], should_stop: Callable[[], bool]
) -> _Result | None:
    """The user could not act on a sub-solver's errors, so they are dropped."""
    return interruptible.run_interruptibly(scip_errors()(job), interrupt, should_stop)
