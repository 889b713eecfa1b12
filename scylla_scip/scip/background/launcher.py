"""The worker's first steps. It ties its life to its parent's before it imports anything slow."""

import os
import select
import signal
import sys
import threading

_POLL_SECONDS = 0.1


def _end_with(parent: int) -> None:
    """The pipe closes when the parent dies, unless a fork of the user's has inherited it."""
    while os.getppid() == parent and not select.select([sys.stdin], [], [], _POLL_SECONDS)[0]:
        pass
    os._exit(0)


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGHUP):  # A terminal sends these to us too. The parent decides.
        signal.signal(number, signal.SIG_IGN)
    parent, *descriptors = map(int, sys.argv[1:])
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()

    from scylla_scip.scip.background.worker import serve

    serve(descriptors)
    os._exit(0)
