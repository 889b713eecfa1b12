"""The background process's first steps. It ties its life to its parent's before it imports anything slow."""

import gc
import os
import select
import signal
import sys
import threading

_POLL_SECONDS = 0.1


def _end_with(parent: int) -> None:
    try:
        if sys.platform == "win32":
            import _winapi

            _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
        else:  # The pipe closes when the parent dies, unless a fork of the user's has inherited it.
            while os.getppid() == parent and not select.select([sys.stdin], [], [], _POLL_SECONDS)[0]:
                pass
    finally:
        os._exit(0)


if __name__ == "__main__":
    for name in {"SIGINT", "SIGHUP", "SIGBREAK"} & set(dir(signal)):  # A terminal sends us these. The parent decides.
        signal.signal(getattr(signal, name), signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(int(sys.argv[1]),), daemon=True).start()

    gc.disable()  # The imports make many objects and no garbage.
    from scylla_scip.parallel.server import serve

    gc.freeze()
    gc.enable()
    serve(sys.argv[2:])
    os._exit(0)
