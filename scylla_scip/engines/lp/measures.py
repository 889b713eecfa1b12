"""What termination and restarts need to know about a candidate: sums over its columns and rows, block by block."""

import math
from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import subroutine
from scylla_scip.core.problem import FEASIBILITY_TOLERANCE, Floats
from scylla_scip.engines.lp.steps import Dual, Primal, clip

# A bound this many times farther from x than 1 + |x| counts as missing: the gap would never close against it.
FAR = 1e4
# A ray proves infeasibility if it rules out all points up to this many times the candidate's norm.
_RAY_REACH = 1e6


class ColumnSums(NamedTuple):
    """Norms are squared. Moves and distances are in the scaled space."""

    objective: float
    bound_term: float  # The columns' part of the dual objective.
    residual: float  # Reduced costs that no bound absorbs.
    scaled_residual: float
    move: float  # |x+ - x|
    distance: float  # |x+ - x0|
    norm: float  # |x+|
    ray_bound_term: float  # These two are for a zero objective: y as a proof of infeasibility.
    ray_residual: float


class RowSums(NamedTuple):
    side_term: float  # The rows' part of the dual objective.
    residual: float  # Violations.
    scaled_residual: float
    move: float
    distance: float
    coupling: float  # (y+ - y)' A (x+ - x)
    tolerance_effect: float  # Times the feasibility tolerance, it bounds what that could change in `side_term`.


class Norms(NamedTuple):
    """The l2 norm of the sides or the objective, to which residuals are relative."""

    plain: float
    scaled: float


class Errors(NamedTuple):
    """PDLP's l2 test passes, with its absolute and relative tolerance both epsilon, if none is above epsilon."""

    primal: float
    dual: float
    gap: float


class Measures(NamedTuple):
    columns: ColumnSums
    rows: RowSums

    @property
    def objectives(self) -> tuple[float, float]:
        """The primal and the dual one."""
        return self.columns.objective, self.columns.bound_term + self.rows.side_term

    def is_finite(self) -> bool:
        return math.isfinite(sum(self.columns) + sum(self.rows))

    def errors(self, sides: Norms, cost: Norms) -> Errors:
        primal, dual = self.objectives
        return Errors(
            primal=math.sqrt(self.rows.residual) / (1 + sides.plain),
            dual=math.sqrt(self.columns.residual) / (1 + cost.plain),
            gap=abs(primal - dual) / (1 + abs(primal) + abs(dual)),
        )

    def scaled_error(self, sides: Norms, cost: Norms) -> float:
        """The residuals' test again in the scaled space, where one big side or cost does not excuse all the others."""
        return max(
            math.sqrt(self.rows.scaled_residual) / (1 + sides.scaled),
            math.sqrt(self.columns.scaled_residual) / (1 + cost.scaled),
        )

    def fixed_point_error(self, primal_weight: float, step_size: float) -> float:
        """|z+ - z| in the norm in which PDHG contracts."""
        moves = primal_weight * self.columns.move + self.rows.move / primal_weight
        return math.sqrt(max(moves + 2 * step_size * self.rows.coupling, 0.0))

    def proves_infeasibility(self) -> bool:
        """Whether y is a Farkas certificate."""
        margin = self.rows.side_term + self.columns.ray_bound_term - FEASIBILITY_TOLERANCE * self.rows.tolerance_effect
        return margin > _RAY_REACH * math.sqrt(self.columns.ray_residual * (1 + self.columns.norm))


@subroutine
def measure_columns(primal: Primal, first: int, products: Floats, is_linear: bool, sums: Floats) -> None:
    """Write the `ColumnSums` of the columns from `first` on, given their part of A'y+."""
    objective = bound_term = residual = scaled_residual = move = distance = norm = ray_bound_term = ray_residual = 0.0
    for place in range(np.uint64(len(products))):
        column = np.uint64(first) + place
        value, cost, product = primal.candidate[column], primal.cost[column], products[place]
        lower, upper, step = primal.lower[column], primal.upper[column], np.float64(primal.step[column])
        slope = weight = target = 0.0
        if not is_linear:
            slope, weight, target = primal.curvature[column] * value, primal.weight[column], primal.target[column]
        objective += (cost + 0.5 * slope) * value + weight * abs(value - target)

        # Wolfe's dual: minimise gradient * x + weight * |x - target| over the bounds.
        gradient = cost + slope - product
        excess = gradient - clip(gradient, -weight, weight)
        bound = lower if excess > 0.0 else upper
        is_absorbed = (excess != 0.0) & (abs(bound - value) <= FAR * (1.0 + abs(value)))
        best = bound if is_absorbed else clip(target, lower, upper) if excess == 0.0 else value
        bound_term += gradient * best + weight * abs(best - target) - 0.5 * slope * value
        left_over = 0.0 if is_absorbed else excess * excess
        residual += left_over
        scaled_residual += left_over * step

        ray_bound = upper if product > 0.0 else lower
        is_finite = abs(ray_bound) < np.inf
        ray_bound_term -= product * (ray_bound if is_finite else 0.0)
        ray_residual += 0.0 if is_finite else product * product * step

        moved, travelled = primal.reflected[column] - value, value - primal.anchor[column]
        move += moved * moved / step
        distance += travelled * travelled / step
        norm += value * value / step
    sums[0], sums[1], sums[2], sums[3], sums[4] = objective, bound_term, residual, scaled_residual, move
    sums[5], sums[6], sums[7], sums[8] = distance, norm, ray_bound_term, ray_residual


@subroutine
def measure_rows(dual: Dual, first: int, products: Floats, share: float, sums: Floats) -> None:
    """Write the `RowSums` of the rows from `first` on, given their part of A x+ and the last step's share."""
    side_term = residual = scaled_residual = move = distance = coupling = tolerance_effect = 0.0
    for place in range(np.uint64(len(products))):
        row = np.uint64(first) + place
        value, anchor, activity = dual.candidate[row], dual.anchor[row], products[place]
        lhs, rhs, step = dual.lhs[row], dual.rhs[row], np.float64(dual.step[row])
        term = value * (lhs if value > 0.0 else rhs if value < 0.0 else 0.0)
        side_term += term
        tolerance_effect += abs(value) + abs(term)
        violation = activity - clip(activity, lhs, rhs)
        residual += violation * violation
        scaled_residual += violation * violation * step

        travelled = value - anchor
        moved = (dual.current[row] - anchor) / share - travelled  # Undoes the Halpern step.
        move += moved * moved / step
        distance += travelled * travelled / step
        coupling += moved * (dual.reflected_activity[row] - activity)
    sums[0], sums[1], sums[2], sums[3] = side_term, residual, scaled_residual, move
    sums[4], sums[5], sums[6] = distance, coupling, tolerance_effect
