"""Replaces methods of PySCIPOpt's types, which are immutable, and says which methods of a model change its problem.

This module imports nothing heavy, because `import scylla_scip` loads it.
"""

import functools
import gc
import sys
from collections.abc import Callable, Mapping
from typing import Any

_CHANGING = (
    *("addCons", "addMatrixCons", "addPyCons", "addCoef", "addExprNonlinear", "addVarSOS", "appendVarSOS", "delCons"),
    *("chgVar", "tightenVar", "fixVar", "aggregateVars", "chgLhs", "chgRhs", "chgCoef", "chgCapacity", "delCoef"),
)
DELEGATING = ("addConss", "addMatrixCons")  # These only call `addCons`.


def changes_problem(name: str) -> bool:
    """Whether a method of `Model` changes a constraint or a bound. Probing and diving undo their changes."""
    is_harmless = name in DELEGATING or name.endswith(("Probing", "Dive", "Priority"))
    return name.startswith(_CHANGING) and not is_harmless


def unwrapped(name: str) -> Callable[..., Any]:
    """PySCIPOpt's own method of `Model`, even while a wrapper of ours stands in its place."""
    method: Callable[..., Any] = getattr(sys.modules["pyscipopt.scip"].Model, name)
    while hasattr(method, "_without_scylla"):
        method = method._without_scylla
    return method


def wrapping(original: Callable[..., Any], wrapper: Any) -> Callable[..., Any]:
    """The wrapper, with the original's name and documentation, and marked for `unwrapped`."""
    functools.update_wrapper(wrapper, original)
    wrapper._without_scylla = original
    return wrapper


def replace_methods(owner: type, methods: Mapping[str, Any]) -> None:
    """The caller must keep the former methods alive: Python caches a type's methods without a reference to them."""
    import ctypes

    announce_change = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("PyType_Modified", ctypes.pythonapi))
    try:
        gc.get_referents(owner.__dict__)[0].update(methods)
    finally:
        announce_change(owner)
