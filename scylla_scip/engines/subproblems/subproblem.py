"""What a neighbourhood asks of an exact solver: the problem with fixings, and maybe more rows or another objective."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.engines.subproblems.restriction import Restriction


class ExtraRows(NamedTuple):
    """lhs <= matrix x <= rhs, with a SciPy matrix."""

    matrix: Any
    lhs: Floats
    rhs: Floats


@dataclass(frozen=True)
class Subproblem:
    """Everything is stated in the whole problem's variables. A variable whose bounds meet is fixed."""

    lower: Floats
    upper: Floats
    extra_rows: ExtraRows | None = None
    objective: Floats | None = None  # Linear costs in the place of the problem's own objective.

    def cut_from(self, whole: Problem) -> Restriction:
        if self.extra_rows is not None:
            whole = _with_rows(whole, self.extra_rows)
        if self.objective is not None:
            whole = replace(whole, cost=self.objective, curvature=np.zeros(whole.column_count), offset=0.0)
        return Restriction(whole, self.lower, self.upper)


def _with_rows(whole: Problem, extra: ExtraRows) -> Problem:
    matrix = scipy.sparse.vstack([whole.rows.to_scipy(whole.column_count), extra.matrix], format="csr")
    return whole.with_rows(matrix, np.append(whole.lhs, extra.lhs), np.append(whole.rhs, extra.rhs))
