"""Protects a start whose file is also the target of `--solution`."""

import itertools
import os
from pathlib import Path

import numpy as np
from pyscipopt import Model

from scylla_scip.cli.targets import with_label
from scylla_scip.core.files import replace_file
from scylla_scip.scip.capi.streams import scip_errors
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.scip.model.points import PointReader
from scylla_scip.scip.model.starts import Plan

_ROUNDING = 1e-12  # Relative. Two sums of the same terms can differ by this much.


class StartGuard:
    """A feasible start gives way only to a solution that is no worse. Any other start is copied before it is replaced.

    The guard does not rely on the search, which may end before it has looked at the start.
    """

    def __init__(self, model: Model, path: str) -> None:
        self.objective = _objective_if_feasible(model, path)
        self.backup: str | None = None
        self._path = path
        self._sign = objective_sign(model)

    def is_better_than(self, objective: float) -> bool:
        if self.objective is None:
            return False
        return self._sign * (objective - self.objective) > _ROUNDING * max(1.0, abs(objective))

    def back_up(self) -> None:
        """Copy a partial or infeasible start, once, to a name that no file has."""
        if self.objective is None and self.backup is None and os.path.exists(self._path):
            names = (with_label(self._path, f"start{number or ''}") for number in itertools.count())
            name = next(name for name in names if not os.path.lexists(name))
            replace_file(name, Path(self._path).read_bytes(), like=Path(self._path))
            self.backup = name

    def drop_backup(self) -> None:
        if self.backup is not None:
            Path(self.backup).unlink(missing_ok=True)
            self.backup = None


def _objective_if_feasible(model: Model, path: str) -> float | None:
    reader = PointReader(model)
    point = Plan(path).match(reader, warns=False).point
    if np.isnan(point).any():
        return None
    solution = reader.fill(model.createOrigSol(), point)
    try:
        with scip_errors():
            is_feasible = model.checkSol(solution, printreason=False, original=True)
    except Exception:  # Before a solve, SCIP reports a violated SOS, cardinality or indicator constraint as an error.
        is_feasible = False
    objective = model.getSolObjVal(solution)
    model.freeSol(solution)
    return objective if is_feasible else None
