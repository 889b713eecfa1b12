"""The signals that ask the command to end. It treats them all as Ctrl-C."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any


def termination_signals() -> list[int]:
    """SIGTERM and SIGHUP, unless they are ignored, as under `nohup`."""
    numbers = (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))
    return [number for number in numbers if signal.getsignal(number) is not signal.SIG_IGN]


def is_main_thread() -> bool:
    """Python lets no other thread handle signals."""
    return threading.current_thread() is threading.main_thread()


@contextlib.contextmanager
def handling(numbers: Iterable[int], handler: Callable[[int, Any], Any]) -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        for number in numbers if is_main_thread() else ():
            undo.callback(signal.signal, number, signal.signal(number, handler))
        yield
