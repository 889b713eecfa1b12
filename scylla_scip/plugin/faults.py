"""What keeps a fault of ours, a signal or the interpreter's exit from harming SCIP."""

import atexit
import ctypes
import operator
import os
import weakref
from collections.abc import Callable, Iterator
from typing import Any

STRICT_VARIABLE = "SCYLLA_SCIP_STRICT"


def is_strict() -> bool:
    """In strict mode, which the tests use, a fault aborts the solve and prints its traceback."""
    return os.environ.get(STRICT_VARIABLE, "0") not in ("", "0")


class SignalSafeCallback(property):
    """A method for SCIP to call that a waiting signal cannot break.

    Python handles a signal that came while SCIP was working at the first instruction of the next function, before any
    `try` in it, and an exception there aborts the solve. So looking the method up resumes a generator that already
    stands inside a `try`, with nothing but C code on the way. The owner calls `arm` for each of its instances.
    """

    def __init__(self, method: Callable[..., Any]) -> None:
        self._method = method
        self._attribute = f"_resume_{method.__name__}"
        super().__init__(operator.methodcaller(self._attribute))
        self.__doc__ = method.__doc__

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._method(*arguments, **keywords)

    def arm(self, instance: Any, caught: list[BaseException]) -> None:
        """What signal handlers raise is appended to `caught`."""
        trap = _trap(self._method.__get__(instance), caught)
        next(trap)
        setattr(instance, self._attribute, trap.__next__)


def _trap(callback: Callable[..., Any], caught: list[BaseException]) -> Iterator[Callable[..., Any]]:
    while True:
        try:
            while True:
                yield callback
        except GeneratorExit:
            return
        except BaseException as error:
            caught.append(error)


_included: "weakref.WeakSet[Any]" = weakref.WeakSet()


def protect_at_exit(heuristic: Any) -> None:
    """SCIP calls a heuristic as its model is freed, and the last collection may free the two in any order."""
    _included.add(heuristic)


@atexit.register
def _outlive_the_models() -> None:
    """A heuristic holds its model weakly, so the model and the user's own plugins are still freed."""
    for heuristic in list(_included):
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(heuristic))
