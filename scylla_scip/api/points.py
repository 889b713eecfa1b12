"""Solutions as arrays over the original variables."""

from ctypes import c_int, c_void_p
from typing import Any

import numpy as np
from pyscipopt import Model

from scylla_scip.core.problem import Floats
from scylla_scip.scip.capi import library


class PointReader:
    """Create it before the solve starts.

    PySCIPOpt's calls, one for each variable, would cost every solution of a large model a tenth of a second.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        # In the order of the file. SCIP sorts its variables by type.
        self.variables = sorted(model.getVars(), key=lambda variable: variable.getIndex())
        self.pointers = np.array([variable.ptr() for variable in self.variables], dtype=np.uintp)

    def best_point(self) -> Floats:
        if (functions := library.load()) is None:
            return self.point_of(self._model.getBestSol())
        scip, point = library.pointer(self._model), np.empty(len(self.variables))
        best = functions.function("SCIPgetBestSol", c_void_p, c_void_p)(scip)
        get_values = functions.function("SCIPgetSolVals", c_int, c_void_p, c_void_p, c_int, c_void_p, c_void_p)
        library.check(get_values(scip, best, len(point), self.pointers.ctypes.data, point.ctypes.data))
        return point

    def point_of(self, solution: Any) -> Floats:
        """The slow way, for any stored solution."""
        return np.array([self._model.getSolVal(solution, variable) for variable in self.variables], dtype=float)
