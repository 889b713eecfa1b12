"""One run from an LP point to an integral one: the pull towards integers rises, and the objective's weight falls."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Integers, Problem
from scylla_scip.core.protocols import SLICE_WORK, Sliced, scattered_work
from scylla_scip.core.records import Records
from scylla_scip.engines.annealing.sweeps import EXTRA_TYPE, ROW_TYPE, STATE_TYPE, VARIABLE_TYPE, Workspace, sweep_on

_STAGES = 200  # A run updates its parameters from the schedule at least so many times.
_THRESHOLD_NOISE = 0.05  # Random noise on each variable's threshold, to break symmetry.
_CONTINUOUS_TOLERANCE = 0.02  # A row with continuous variables may be off by this share of its typical coefficient.
_FROZEN_SWEEPS = 50  # A run ends once its rounded point is feasible and has not changed for so many sweeps.
_SET_UP_PASSES = 10


class Schedule(NamedTuple):
    """The parameters of a run, which `sweeps.py` defines. The pull and the objective's weight change geometrically.

    A weight of 1 makes a typical multiplier equal to its row's penalty.
    """

    first_pull: float = 0.07
    last_pull: float = 0.35
    first_weight: float = 0.8
    last_weight: float = 0.03
    growth: float = 0.003  # This and `pull_growth` rise linearly from zero to these values.
    pull_growth: float = 0.001
    threshold: float = 0.45
    incumbent_bias: float = 0.0  # The threshold is this much lower for the variables that the incumbent uses.

    def pull(self, progress: float) -> float:
        return self.first_pull * (self.last_pull / self.first_pull) ** progress

    def weight(self, progress: float) -> float:
        return self.first_weight * (self.last_weight / self.first_weight) ** (progress**1.5)

    def between(self, start: float, end: float) -> "Schedule":
        """The part of this schedule between two values of progress. `end` may be above 1."""
        pulls = self._replace(first_pull=self.pull(start), last_pull=self.pull(end))
        return pulls._replace(first_weight=self.weight(start), last_weight=self.weight(end))


class Outcome(NamedTuple):
    point: Floats  # The point whose rounding violated the fewest rows, and of those the cheapest.
    violated: int
    progress: float  # How much of the schedule had passed by then.
    fractionality: Floats  # Each variable's distance to an integer, summed over the run.


class Annealer:
    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        self._problem, self._generator = problem, generator
        self._units = _typical_coefficients(problem)
        has_continuous = problem.rows_of(~problem.is_integer)
        self._tolerances = np.where(has_continuous, _CONTINUOUS_TOLERANCE * self._units, problem.tolerance)

    def run(
        self, point: Floats, multipliers: Floats, schedule: Schedule, work_limit: int, incumbent: Floats | None = None
    ) -> Sliced[Outcome]:
        """Start from an LP point and its multipliers, signed as in `LpSolver.dual`."""
        problem = self._problem
        order = self._generator.permutation(problem.column_count)  # In the model's own order the sweeps can diverge.
        thresholds = np.full(len(point), schedule.threshold)
        if incumbent is not None:
            thresholds -= schedule.incumbent_bias * ((incumbent > problem.lower) & (incumbent >= point))
        workspace = self._workspace(order, point, multipliers, schedule, thresholds)
        state, progress = workspace.state[0], 0.0
        yield _SET_UP_PASSES * problem.size + 50 * problem.column_count + 200_000
        while (before := int(state["work"])) < work_limit and not _is_frozen(workspace):
            record, share = (state["fewest_violated"], state["best_objective"]), before / work_limit
            state["pull"], state["cost_weight"] = schedule.pull(share), schedule.weight(share)
            state["growth"] = schedule.growth * share
            state["pull_growth"] = schedule.pull_growth * share
            sweep_on(workspace, before + min(work_limit // _STAGES + 1, SLICE_WORK // 2))
            progress = progress if record == (state["fewest_violated"], state["best_objective"]) else share
            yield scattered_work(problem, int(state["work"]) - before) + 20_000
        best, fractionality = np.empty((2, problem.column_count))
        best[order], fractionality[order] = workspace.best, workspace.variables["fractionality"]
        best = np.clip(np.nan_to_num(best, posinf=0.0, neginf=0.0), problem.lower, problem.upper)
        return Outcome(best, int(state["fewest_violated"]), progress, fractionality)

    def _workspace(
        self, order: Integers, point: Floats, multipliers: Floats, schedule: Schedule, thresholds: Floats
    ) -> Workspace:
        problem, rounded = self._problem, self._problem.tidied(point)
        rows, extras = np.zeros(problem.row_count, ROW_TYPE), np.zeros(problem.row_count, EXTRA_TYPE)
        rows["penalty"] = self._typical_multiplier(multipliers) / self._units**2
        rows["lhs"], rows["rhs"] = problem.lhs, problem.rhs
        extras["shift"] = -schedule.first_weight * multipliers / rows["penalty"]
        rows["shifted"] = problem.rows.times(point) + extras["shift"]
        extras["rounded"], extras["growth"], extras["tolerance"] = problem.rows.times(rounded), 1, self._tolerances
        state = np.zeros(1, STATE_TYPE)
        state["objective"], state["fewest_violated"] = problem.objective(rounded), problem.row_count + 1
        state["random"], state["violated"] = self._generator.integers(2**63), problem.row_count + 1
        variables, skips = self._variables(order, point, thresholds), np.zeros(problem.column_count, np.uint8)
        return Workspace(problem.columns, variables, skips, rows, extras, point[order], state)

    def _variables(self, order: Integers, point: Floats, thresholds: Floats) -> Records:
        problem, variables = self._problem, np.zeros(len(order), VARIABLE_TYPE)
        noise = _THRESHOLD_NOISE * self._generator.uniform(-1, 1, len(order))
        variables["threshold"] = (problem.is_integer * np.clip(thresholds + noise, 0.01, 0.99))[order]
        variables["value"], variables["cost"] = point[order], problem.cost[order]
        variables["lower"], variables["upper"] = problem.lower[order], problem.upper[order]
        variables["first"], variables["end"] = problem.columns.start[order], problem.columns.start[order + 1]
        return variables

    def _typical_multiplier(self, multipliers: Floats) -> float:
        """The mean size of the scaled multipliers, leaving out those that are nearly zero."""
        sizes = np.abs(multipliers) * self._units
        if sizes.max(initial=0) < 1e-9:
            return 1.0
        return float(sizes[sizes > 1e-3 * (sizes @ sizes) / sizes.sum()].mean())


def _typical_coefficients(problem: Problem) -> Floats:
    """The geometric mean of the sizes of each row's coefficients."""
    rows = problem.rows
    sizes = np.abs(rows.values)
    logarithms = rows._replace(values=np.log(sizes, out=sizes)).times(np.ones(problem.column_count))
    return np.exp(logarithms / np.maximum(np.diff(rows.start), 1))


def _is_frozen(workspace: Workspace) -> bool:
    state = workspace.state[0]
    return state["violated"] == 0 and state["quiet_sweeps"] >= _FROZEN_SWEEPS
