"""Diverts a handler's calls on its model to a stand-in, however the handler reaches the model.

A handler may hold the model as `self.model`, in a closure or in a global, so no object can be swapped for another.
The methods of PySCIPOpt's types are swapped instead, for the length of one callback. Calls from other threads, and
calls on other models, pass through.
"""

import ctypes
import functools
import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pyscipopt.scip import Model, Variable

# These read the model or compute, in any stage. A method that is neither here nor in the stand-in is refused.
_HARMLESS = {
    *("infinity", "epsilon", "feastol", "frac", "feasFrac", "feasFloor", "feasCeil", "feasRound"),
    *("isZero", "isFeasZero", "isInfinity", "isPositive", "isNegative", "isFeasPositive", "isFeasNegative"),
    *("isFeasIntegral", "isIntegral", "isHugeValue"),
    *(f"is{kind}{test}" for kind in ("", "Feas") for test in ("EQ", "LE", "LT", "GE", "GT")),
    *("getParam", "getProbName", "getObjectiveSense", "getSolvingTime", "getTotalTime", "getNSols"),
}
_OF_VARIABLES = ("getLPSol", "getLbLocal", "getUbLocal", "getLbGlobal", "getUbGlobal", "getCol")

lock = threading.RLock()  # Held while a handler runs, so that it never runs in two threads at once.
_originals: dict[type, dict[str, Any]] = {}  # Kept, as another thread may still be in a diverted method.
_diversions: dict[int, Any] = {}  # The stand-in of the thread that is in a handler.


class Refused(BaseException):
    """The handler has called a method that needs a real solve. It passes through a handler's `except Exception`."""


@contextmanager
def diverted(stand_in: Any) -> Iterator[None]:
    """In this thread, `stand_in` answers for `stand_in.model` and for the variables that it knows."""
    with lock:
        thread = threading.get_ident()
        outer, _diversions[thread] = _diversions.get(thread), stand_in
        try:
            if outer is None:  # Or else a handler is running Scylla on a model of its own.
                _swap_in(_quick_values(stand_in, thread))
            yield
        finally:
            if outer is None:
                _swap_back()
                del _diversions[thread]
            else:
                _diversions[thread] = outer


def _swap_in(solution_value: Callable[..., Any]) -> None:
    for owner, methods in _replacements().items():
        present = _dictionary(owner)
        _originals[owner] = present.copy()
        present.update(methods)
        if owner is Model:
            present["getSolVal"] = solution_value
        _announce_change()(owner)


def _swap_back() -> None:
    for owner, methods in _originals.items():
        _dictionary(owner).update(methods)
        _announce_change()(owner)


def _dictionary(owner: type) -> dict[str, Any]:
    return gc.get_referents(owner.__dict__)[0]


@functools.cache
def _announce_change() -> Callable[[type], None]:
    return ctypes.PYFUNCTYPE(None, ctypes.py_object)(("PyType_Modified", ctypes.pythonapi))


@functools.cache
def _replacements() -> dict[type, dict[str, Any]]:
    names = [name for name, member in vars(Model).items() if callable(member) and not isinstance(member, staticmethod)]
    of_model = {name: _model_method(name) for name in names if not name.startswith("_") and name not in _HARMLESS}
    return {Model: of_model, Variable: {name: _variable_method(name) for name in _OF_VARIABLES}}


def _model_method(name: str) -> Callable[..., Any]:
    def method(model: Any, *arguments: Any, **keywords: Any) -> Any:
        stand_in = _diversions.get(threading.get_ident())
        if stand_in is None or stand_in.model is not model:
            return _originals[Model][name](model, *arguments, **keywords)
        if not hasattr(stand_in, name):
            raise Refused(name)
        return getattr(stand_in, name)(*arguments, **keywords)

    return method


def _quick_values(stand_in: Any, thread: int) -> Callable[..., Any]:
    """`getSolVal` with a short cut for the usual call, which a handler makes for every variable."""
    own, values, columns = stand_in.model, stand_in.values, stand_in.columns_by_id
    general, present_thread = _replacements()[Model]["getSolVal"], threading.get_ident

    def solution_value(model: Any, sol: Any, expr: Any) -> Any:
        if sol is None and model is own and present_thread() == thread and (key := id(expr)) in columns:
            stand_in.reads += 1
            return values[columns[key]]
        return general(model, sol, expr)

    return solution_value


def _variable_method(name: str) -> Callable[[Any], Any]:
    def method(variable: Any) -> Any:
        stand_in = _diversions.get(threading.get_ident())
        if stand_in is None or not stand_in.knows(variable):
            return _originals[Variable][name](variable)
        if not hasattr(stand_in, name):
            raise Refused(name)
        return getattr(stand_in, name)(variable)

    return method
