"""Questions to SCIP that PySCIPOpt cannot ask, each with a fallback for when the C functions are out of reach."""

import sys
from ctypes import c_char_p, c_double, c_int, c_uint, c_void_p

import pyscipopt

from scylla_scip.scip.capi import library


def upper_bound(model: pyscipopt.Model) -> float:
    """The incumbent's value or the user's objective limit, on the transformed scale. SCIP's infinity if neither."""
    if (functions := library.load()) is not None:
        return functions.function("SCIPgetUpperbound", c_double, c_void_p)(library.pointer(model))
    return model.getSolObjVal(model.getSols()[0], original=False) if model.getNSols() else model.infinity()


def reason_to_step_aside(model: pyscipopt.Model) -> str | None:
    """With pricers or Benders' decomposition, the rows that SCIP holds are not the whole problem."""
    if (functions := library.load()) is None:
        has_pricers = any(name.startswith("pricers/") for name in model.getParams())
        has_benders = model.getParam("constraints/benders/active")
    else:
        has_pricers, has_benders = (
            functions.function(name, c_int, c_void_p)(library.pointer(model))
            for name in ("SCIPgetNActivePricers", "SCIPgetNActiveBenders")
        )
    if has_pricers:
        return "stepped aside: the model has a pricer"
    return "stepped aside: the model uses Benders' decomposition" if has_benders else None


def log(model: pyscipopt.Model, text: str) -> None:
    """Write a line where SCIP writes its log, or to standard error if that is hidden."""
    line = f"scylla {model.getSolvingTime():.2f}s: {text}"
    if (functions := library.load()) is None:
        print(line, flush=True)
        return
    scip = library.pointer(model)
    write = functions.function("SCIPinfoMessage", None, c_void_p, c_void_p, c_char_p, hold_gil=True)
    write(scip, None, f"{line}\n".replace("%", "%%").encode())
    handler = functions.function("SCIPgetMessagehdlr", c_void_p, c_void_p)(scip)
    if functions.function("SCIPmessagehdlrIsQuiet", c_uint, c_void_p)(handler):
        print(line, file=sys.stderr, flush=True)
