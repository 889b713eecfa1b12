"""Protects a start whose file is also the target of `--solution`."""

import itertools
import os
from pathlib import Path

from pyscipopt import Model

from scylla_scip.cli.exits import complain
from scylla_scip.cli.targets import with_label
from scylla_scip.core.files import replace_file
from scylla_scip.core.statistics import StartOutcome, StartStatistics
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.scip.model.checking import Checker
from scylla_scip.scip.model.points import PointReader
from scylla_scip.scip.model.starts import Plan

_ROUNDING = 1e-12  # Relative. Two sums of the same terms can differ by this much.
_UNFINISHED = (StartOutcome.UNUSED.value, StartOutcome.NOT_REPAIRED.value)


class StartGuard:
    """A feasible start gives way only to a solution that is no worse. Any other start is copied before it is replaced.

    The guard does not rely on the search, which may end before it has looked at the start.
    """

    def __init__(self, model: Model, reader: PointReader, path: str) -> None:
        self._objective = Checker(model).objective_at(reader, Plan(path).match(reader, warns=False).point)
        self._backup: str | None = None
        self._path = path
        self._sign = objective_sign(model)

    def is_better_than(self, objective: float) -> bool:
        if self._objective is None:
            return False
        return self._sign * (objective - self._objective) > _ROUNDING * max(1.0, abs(objective))

    def back_up(self) -> None:
        """Copy a partial or infeasible start, once, to a name that no file has."""
        if self._objective is None and self._backup is None and os.path.exists(self._path):
            names = (with_label(self._path, f"start{number or ''}") for number in itertools.count())
            name = next(name for name in names if not os.path.lexists(name))
            replace_file(name, Path(self._path).read_bytes(), like=Path(self._path))
            self._backup = name

    def conclude(self, status: str, objective: float, start: StartStatistics | None) -> None:
        """Remove the copy if the run has made it obsolete. Otherwise tell the user what became of the start."""
        is_used = status == "optimal" or (start is not None and start.outcome not in _UNFINISHED)
        if self._backup is not None and is_used:
            Path(self._backup).unlink(missing_ok=True)
        elif self._backup is not None:
            cause = f"the run did not turn the start in {self._path} into a solution"
            complain(f"{cause}, so it is saved as {self._backup}", "warning")
        elif self.is_better_than(objective):
            cause = f"its start is better: objective {self._objective:.10g}"
            complain(f"{self._path} is left as it was, because {cause}", "warning")
