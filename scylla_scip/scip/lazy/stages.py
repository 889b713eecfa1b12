"""Readies a model's handlers for `find`, which runs no solve."""

from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_int, c_void_p
from typing import Any

from pyscipopt import SCIP_STAGE, Conshdlr

from scylla_scip.scip.capi import library
from scylla_scip.scip.lazy.handlers import python_handlers


def can_transform(model: Any, kinds: set[str]) -> bool:
    """Whether it has Python handlers, and a later solve would not notice that it has been transformed before.

    PySCIPOpt frees a Python handler's constraint with its transformed copy. And a `consinit` may keep transformed
    variables, which the next solve's check of the stored solutions would use after they have been freed.
    """
    handlers = python_handlers(model)
    are_plain = all(each.name not in kinds and type(each).consinit is Conshdlr.consinit for each in handlers)
    return bool(handlers) and are_plain and library.load() is not None


@contextmanager
def transformed(model: Any) -> Iterator[None]:
    """A handler's check may use the transformed variables, and SCIP's own check of an SOS needs them.

    SCIP drops the stored solutions that are infeasible, as it does at the start of a solve.
    """
    if model.getStage() != SCIP_STAGE.PROBLEM:
        yield
        return
    transform = library.require().function("SCIPtransformProb", c_int, c_void_p, hold_gil=True)
    level = model.getParam("display/verblevel")
    model.setParam("display/verblevel", 0)  # Or SCIP reports on the stored solutions.
    try:
        library.check(transform(library.pointer(model)))
    finally:
        model.setParam("display/verblevel", level)
    try:
        yield
    finally:
        model.freeTransform()
