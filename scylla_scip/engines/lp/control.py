"""When PDHG restarts, how it balances its primal and dual steps, and when it has stalled."""

import math

from scylla_scip.engines.lp.measures import Errors, Measures

STEP_SIZE = 0.998  # Just under 1 / |R A D|.

# cuPDLPx's restart rule and its controller for the primal weight.
_SUFFICIENT_DECAY = 0.2
_NECESSARY_DECAY = 0.5
_LONGEST_EPOCH = 0.36
# Short projections estimate the weight from few steps: with cuPDLPx's gain of 0.99 and no shortest epoch, it swings.
_SHORTEST_FORCED_EPOCH = 64
_PROPORTIONAL_GAIN = 0.4
_INTEGRAL_GAIN = 0.01
_INTEGRAL_MEMORY = 0.3
# A short epoch in which one side barely moved, or not at all, would otherwise send the weight to an extreme.
_LARGEST_CORRECTION = math.log(100.0)
_BLIND_CORRECTION = math.log(10.0)
# A residual this many times larger than the other errors decides in which direction the weight moves. The distances
# alone can feed back on the weight until it diverges.
_DOMINANCE = 10.0
_LEAST_CORRECTION = math.log(2.0)

_STALL_STEPS = 1000
_STALL_MOVE = 0.1  # An objective has moved if it changed by this share of the gap that the tolerance allows.
_STALL_DECAY = 0.9
_ROUNDING_NOISE = 1e-12


class Restarts:
    """The state of one projection. An *epoch* is the steps between two restarts."""

    def __init__(self) -> None:
        self.steps = 0
        self.epoch_steps = 0
        self._first_error = self._last_error = math.inf
        self._integral = 0.0

    def count(self, steps: int) -> None:
        self.steps += steps
        self.epoch_steps += steps

    def is_due(self, measures: Measures, primal_weight: float) -> bool:
        """Whether to restart. Call it after each measured step; an epoch's first step must be measured."""
        error = measures.fixed_point_error(primal_weight, STEP_SIZE)
        has_risen, self._last_error = error > self._last_error, error
        if self.epoch_steps == 1:
            self._first_error = error
            return False
        return (
            error <= _SUFFICIENT_DECAY * self._first_error
            or (error <= _NECESSARY_DECAY * self._first_error and has_risen)
            or self.epoch_steps >= max(_LONGEST_EPOCH * self.steps, _SHORTEST_FORCED_EPOCH)
        )

    def restart(self, measures: Measures, errors: Errors, primal_weight: float) -> float:
        """Begin an epoch. Returns its primal weight, moved towards the ratio of the distances that y and x went."""
        self.epoch_steps = 0
        primal, dual = measures.columns.distance, measures.rows.distance
        if primal > 0 and dual > 0:
            imbalance = 0.5 * (math.log(dual) - math.log(primal)) - math.log(primal_weight)
            imbalance = min(max(imbalance, -_LARGEST_CORRECTION), _LARGEST_CORRECTION)
        else:
            imbalance = _BLIND_CORRECTION * ((dual > 0) - (primal > 0))
        if errors.primal > _DOMINANCE * max(errors.dual, errors.gap):
            imbalance = max(imbalance, _LEAST_CORRECTION)
        elif errors.dual > _DOMINANCE * max(errors.primal, errors.gap):
            imbalance = min(imbalance, -_LEAST_CORRECTION)
        self._integral = _INTEGRAL_MEMORY * self._integral + imbalance
        return primal_weight * math.exp(_PROPORTIONAL_GAIN * imbalance + _INTEGRAL_GAIN * self._integral)


class StallTest:
    """The paper's "bounds stalling": for a long while neither objective has moved, and the error has not fallen."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = max(tolerance, _ROUNDING_NOISE)
        self._steps = 0
        self._objectives = (math.inf, math.inf)
        self._error = math.inf

    def has_stalled(self, steps: int, objectives: tuple[float, float], error: float) -> bool:
        primal, dual = objectives
        move = max(abs(primal - self._objectives[0]), abs(dual - self._objectives[1]))
        if move > _STALL_MOVE * self._tolerance * (1 + abs(primal) + abs(dual)) or error < _STALL_DECAY * self._error:
            self._steps, self._objectives, self._error = steps, objectives, error
        # Epochs grow with the run, and progress often comes only with a restart.
        return steps - self._steps >= max(_STALL_STEPS, self._steps)
