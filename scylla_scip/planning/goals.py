"""When a plan is good enough."""

import math
import numbers
from typing import Any, NamedTuple

from scylla_scip.core.errors import InputError
from scylla_scip.core.options import NO_LIMIT
from scylla_scip.search.proof import relative_gap

_EQUAL = 1e-9  # SCIP's `numerics/epsilon`.


class Goals(NamedTuple):
    """None is no goal. Objectives are in the model's own sense."""

    gap: float | None = None
    target: float | None = None
    stall: float | None = None  # Seconds since the last new best solution.
    absolute_gap: float | None = None
    constant: float = 0.0  # Of the user's objective, if a modelling library has kept it from SCIP. `gap` includes it.

    @classmethod
    def checked(cls, gap: Any = None, target: Any = None, stall: Any = None) -> "Goals":
        return cls(check_goal("gap", gap), check_goal("target", target), check_goal("stall", stall))

    def with_limits_of(self, model: Any) -> "Goals":
        """The model's parameters fill in what is not given."""
        gap, absolute_gap, primal = (model.getParam(f"limits/{name}") for name in ("gap", "absgap", "primal"))
        own = Goals(gap or None, primal if abs(primal) < model.infinity() else None, None, absolute_gap or None)
        return Goals._make(theirs if ours is None else ours for ours, theirs in zip(self, own, strict=True))

    @property
    def needs_bound(self) -> bool:
        return bool(self.gap or self.absolute_gap)

    def status(self, objective: float, bound: float | None, sign: float) -> str:
        """SCIP's word for the goal that is met, if any. `sign` is -1 if the model maximises."""
        if self.target is not None and sign * (objective - self.target) <= _EQUAL * max(1.0, abs(self.target)):
            return "primallimit"
        if bound is None:
            return ""
        gap = relative_gap(objective + self.constant, bound + self.constant)
        is_near = self.absolute_gap is not None and abs(objective - bound) <= self.absolute_gap
        return "gaplimit" if is_near or (gap is not None and self.gap is not None and gap <= self.gap) else ""


def check_goal(name: str, value: Any) -> float | None:
    least = -math.inf if name == "target" else 0.0
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not float(value) >= least:
        raise ValueError(f"{name} must be {'a number' if math.isinf(least) else f'at least {least:g}'}, not {value!r}")
    return float(value)


def check_count(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < 0:
        raise ValueError(f"{name} must be at least 0, not {value!r}")
    return int(value)


def check_weight(name: str, value: Any) -> float:
    """A cost, a weight or a tolerance. It may be infinite."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not float(value) >= 0:
        raise InputError(f"{name} must be at least 0, not {value!r}")
    return math.inf if float(value) >= NO_LIMIT else float(value)
