"""A filter line search for the interior-point method, after Ipopt's."""

import numpy as np

from scylla_scip.core.problem import ROUNDING_ERROR, Floats
from scylla_scip.engines.nonlinear.program import Program

# Shorter steps gain too little. The next trial inside the domains is taken, and clears the filter.
_FILTERED_TRIALS = 3
_MOST_TRIALS = 20
_MARGIN = 1e-5  # A trial must beat each point of the filter by this share of that point's violation.
_MOST_GROWTH, _SMALL_VIOLATION = 10.0, 1.0  # A step may multiply the violation by the first, or raise it to the second.


class LineSearch:
    """A step must lower the violation or the barrier function, against each point that is in the filter."""

    def __init__(self, program: Program, penalty: float) -> None:
        self._program, self._penalty = program, penalty
        self._filter: list[tuple[float, float]] = []
        self._barrier = np.inf

    def length(self, point: Floats, residuals: Floats, step: Floats, longest: float, barrier: float) -> float:
        """The program must last have been evaluated at `point`. No step takes more arguments out of their domains."""
        program, undefined = self._program, self._program.functions.undefined
        if barrier != self._barrier:
            self._filter, self._barrier = [], barrier
        violation = float(np.abs(residuals).sum())
        self._filter.append((violation, self._merit(point)))
        for halvings in range(_MOST_TRIALS):
            length = longest / 2**halvings
            trial = point + length * step
            new_violation = float(np.abs(program.residuals(trial, program.functions.activities(trial))).sum())
            if program.functions.undefined > undefined:
                continue
            if program.functions.undefined < undefined or halvings >= _FILTERED_TRIALS:
                self._filter = []
                return length
            is_moderate = new_violation <= max(_MOST_GROWTH * violation, _SMALL_VIOLATION)
            if is_moderate and self._is_acceptable(new_violation, self._merit(trial)):
                return length
        return 0.0

    def _is_acceptable(self, violation: float, merit: float) -> bool:
        return all(
            violation < (1 - _MARGIN) * old_violation
            or merit < old_merit - _MARGIN * old_violation + ROUNDING_ERROR * abs(old_merit)
            for old_violation, old_merit in self._filter
        )

    def _merit(self, point: Floats) -> float:
        program = self._program
        barrier_terms = -self._barrier * np.log(program.gaps(point)).sum()
        return program.objective(point) + self._penalty * point[program.first_elastic :].sum() + barrier_terms
