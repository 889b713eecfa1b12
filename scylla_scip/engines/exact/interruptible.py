"""Keeps a long call into SCIP or HiGHS from holding up a limit or Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

_Result = TypeVar("_Result")

_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.08


def run_interruptibly(
    job: Callable[[], _Result], interrupt: Callable[[], None], should_stop: Callable[[], bool]
) -> _Result | None:
    """Run `job` in a thread while this one watches the limits. Only one of the two computes at any time.

    Some steps, such as a factorisation, never look for an interrupt. A job that is late to obey is left to wind up
    alone, and the result is None: the caller must then keep away from all that the job uses.
    """
    outcome: Future[_Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(job())
        except BaseException as error:
            outcome.set_exception(error)

    # Not a daemon: the interpreter must not be torn down under it.
    worker = threading.Thread(target=work, name="scylla-subsolver", daemon=False)
    worker.start()
    try:
        while not outcome.done() and not should_stop():
            worker.join(_POLL_SECONDS)
    finally:
        if not outcome.done():
            interrupt()
    worker.join(_GRACE_SECONDS)
    return outcome.result() if outcome.done() else None
