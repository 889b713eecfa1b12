"""The one owner of proofs: every `optimal`, `infeasible`, `unbounded` and `bound` that a user sees comes from here.

A claim rests on the safe dual bound, or on SCIP's verdict on the user's original model. Dives, presolve and sub-MIPs
work with tolerances on a scaled problem, so what they conclude is only a reason to ask SCIP.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

NO_OPTIMUM = ("infeasible", "unbounded", "inforunbd")
_EQUAL = 1e-9  # SCIP's `numerics/epsilon`.
# A solution is optimal within this share of its objective, but within no more than this amount. A purely relative
# tolerance would let a large constant or penalty hide the real costs.
_OPTIMAL_WITHIN = 1e-6
_ROUNDING_ERROR = 1e-13  # Relative.
_FEASIBILITY_GAIN = 1e-5  # A solution may beat the optimum by so much, since it may violate rows within the tolerance.


class Verdict(NamedTuple):
    """What SCIP's own solve has shown. The status is empty unless it is one of NO_OPTIMUM."""

    status: str = ""
    dual_bound: float | None = None


class Proof:
    """Values are in the model's own sense, and `objective` is that of the best checked solution, or None."""

    def __init__(self, sign: float) -> None:
        """`sign` is -1 if the model maximises."""
        self._sign = sign
        self.safe_bound: Callable[[], float | None] = lambda: None
        self.verdict = Verdict()

    def bound(self, objective: float | None) -> float | None:
        """No solution is better. None if no finite bound is known."""
        bounds = (self.safe_bound(), self._standing_verdict(objective).dual_bound)
        best = max((self._sign * each for each in bounds if each is not None and math.isfinite(each)), default=None)
        if best is None:
            return None
        if objective is not None and self._sign * objective - best <= _optimality_tolerance(objective):
            return objective
        return self._sign * best

    def status(self, objective: float | None) -> str:
        """SCIP's word for what is proven. Empty if nothing is."""
        if status := self._standing_verdict(objective).status:
            return "unbounded" if objective is not None else status
        return "optimal" if objective is not None and self.bound(objective) == objective else ""

    def _standing_verdict(self, objective: float | None) -> Verdict:
        """SCIP can err on a badly scaled model, and a checked solution may show that it has."""
        status, bound = self.verdict
        if objective is None:
            return self.verdict
        margin = max(_FEASIBILITY_GAIN, _EQUAL * abs(objective))
        is_refuted = status == "infeasible" or (bound is not None and self._sign * (bound - objective) > margin)
        return Verdict() if is_refuted else self.verdict


def is_gain(objective: float, incumbent: float | None, sign: float) -> bool:
    """Whether a solution betters the incumbent by enough to keep that from counting as optimal."""
    return incumbent is None or sign * (incumbent - objective) > 0.5 * _optimality_tolerance(incumbent)


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """SCIP's gap. None where that is infinite: one of the two values is missing or zero, or their signs differ."""
    if objective is None or bound is None:
        return None
    if abs(objective - bound) <= _EQUAL:
        return 0.0
    smaller = min(abs(objective), abs(bound))
    return abs(objective - bound) / smaller if objective * bound > 0 and smaller > _EQUAL else None


def _optimality_tolerance(objective: float) -> float:
    return max(_OPTIMAL_WITHIN * min(abs(objective), 1.0), _EQUAL, _ROUNDING_ERROR * abs(objective))
