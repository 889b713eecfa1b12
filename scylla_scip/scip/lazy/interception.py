"""Diverts a handler's calls on its model to a stand-in, however the handler reaches the model.

A handler may hold the model as `self.model`, in a closure or in a global, so no object can be swapped for another.
We swap the methods of PySCIPOpt's types instead, for the length of a search. Calls from other threads, and calls on
other models, pass through.
"""

import functools
import gc
import threading
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pyscipopt.scip import Model, Variable

from scylla_scip.scip.methods import DELEGATING, replace_methods, wrapping

# These are never diverted: they only compute, or read what the stand-in leaves as it is.
_UNDIVERTED = {
    *("infinity", "epsilon", "feastol", "frac", "feasFrac", "feasFloor", "feasCeil", "feasRound"),
    *("isZero", "isFeasZero", "isInfinity", "isPositive", "isNegative", "isFeasPositive", "isFeasNegative"),
    *("isFeasIntegral", "isIntegral", "isHugeValue"),
    *(f"is{kind}{test}" for kind in ("", "Feas") for test in ("EQ", "LE", "LT", "GE", "GT")),
    *("getProbName", "getObjectiveSense", "getSolvingTime", "getTotalTime", "getNSols", "getNVars", "getNConss"),
    *("getLhs", "getRhs", *DELEGATING),
}
_OF_VARIABLES = ("getLPSol", "getLbLocal", "getUbLocal", "getLbGlobal", "getUbGlobal", "getCol")

_swap_lock = threading.RLock()
_searches: set[object] = set()  # A token for each search that needs the swapped methods.
_replaced: dict[tuple[type, str], Any] = {}  # What each swapped method has replaced. Nothing is ever removed.


class _Diversion(threading.local):
    stand_in: Any = None


_diversion = _Diversion()


@contextmanager
def swapped() -> Iterator[None]:
    """`diverted` works within this block. If Ctrl-C leaves some methods swapped, they still pass every call on."""
    token = object()
    try:
        with _swap_lock:
            _searches.add(token)
            for owner, methods in _replacements().items():
                _replaced.update({(owner, name): each for name, each in _others(owner, methods).items()})
                replace_methods(owner, methods)
        yield
    finally:
        with _swap_lock:
            _searches.discard(token)
            for owner, methods in _replacements().items() if not _searches else ():
                ours = methods.keys() - _others(owner, methods).keys()
                replace_methods(owner, {name: _replaced[owner, name] for name in ours})


@contextmanager
def diverted(stand_in: Any) -> Iterator[None]:
    """In this thread, `stand_in` answers for `stand_in.model` and for the variables that it knows. None ends that."""
    outer = _diversion.stand_in
    try:
        _diversion.stand_in = stand_in
        yield
    finally:
        _diversion.stand_in = outer


def undiverted(method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    with diverted(None):
        return method(*arguments, **keywords)


def is_bypassed(model: Any) -> bool:
    """Whether someone keeps a method that needs a real LP, as in `self.value = model.getSolVal`. No swap reaches it."""
    kept = (each.__name__ for each in gc.get_referrers(model) if isinstance(each, types.MethodType))
    return any(name in ("getSolVal", "getVal") or "Row" in name or "Cut" in name for name in kept)


def _others(owner: type, methods: dict[str, Any]) -> dict[str, Any]:
    """The methods that stand where ours belong."""
    return {name: vars(owner)[name] for name, ours in methods.items() if vars(owner)[name] is not ours}


@functools.cache
def _replacements() -> dict[type, dict[str, Any]]:
    names = [name for name, member in vars(Model).items() if callable(member) and not isinstance(member, staticmethod)]
    # `enabled` may wrap the methods for parameters meanwhile, and a handler may use them for real.
    names = [name for name in names if not (name.startswith("_") or "Param" in name or name in _UNDIVERTED)]
    of_model = {name: _model_method(name) for name in names}
    of_model["getSolVal"] = _with_short_cut(of_model["getSolVal"])
    return {Model: of_model, Variable: {name: _variable_method(name) for name in _OF_VARIABLES}}


def _model_method(name: str) -> Callable[..., Any]:
    def method(model: Any, /, *arguments: Any, **keywords: Any) -> Any:
        stand_in = _diversion.stand_in
        if stand_in is None or stand_in.model is not model:
            return _replaced[Model, name](model, *arguments, **keywords)
        return getattr(stand_in, name)(*arguments, **keywords)

    return wrapping(getattr(Model, name), method)


def _with_short_cut(general: Callable[..., Any]) -> Callable[..., Any]:
    """A handler calls `getSolVal` for every variable, so that call must be quick."""

    def solution_value(model: Any, /, sol: Any, expr: Any) -> Any:
        stand_in = _diversion.stand_in
        if stand_in is not None and sol is None and stand_in.model is model and id(expr) in stand_in.columns_by_id:
            stand_in.reads += 1
            return stand_in.values[stand_in.columns_by_id[id(expr)]]
        return general(model, sol, expr)

    return wrapping(general, solution_value)


def _variable_method(name: str) -> Callable[[Any], Any]:
    def method(variable: Any) -> Any:
        stand_in = _diversion.stand_in
        if stand_in is None or not stand_in.knows(variable):
            return _replaced[Variable, name](variable)
        return getattr(stand_in, name)(variable)

    return method
