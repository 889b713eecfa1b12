"""The program of a `Child`. It ties its life to its parent's before it imports anything slow."""

import gc
import os
import pickle
import signal
import sys
import threading
import time

import psutil


def _end_with(parent: psutil.Process) -> None:
    try:
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    finally:
        os._exit(0)


if __name__ == "__main__":
    # A terminal sends these signals to the parent too, which decides what they mean.
    for name in {"SIGINT", "SIGHUP", "SIGBREAK"} & set(dir(signal)):
        signal.signal(getattr(signal, name), signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(psutil.Process(int(sys.argv[1])),), daemon=True).start()

    gc.disable()  # Unpickling imports the package, which makes many objects and no garbage.
    function = pickle.load(sys.stdin.buffer)
    gc.freeze()
    gc.enable()
    function()
    os._exit(0)
