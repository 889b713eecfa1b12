"""One run from an LP point to an integral one, along which the pull rises and the cost fades."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Integers, Problem
from scylla_scip.core.protocols import SLICE_WORK, Sliced, scattered_work
from scylla_scip.core.records import Records
from scylla_scip.engines.annealing.sweeps import LEDGER_TYPE, ROW_TYPE, STATE_TYPE, VARIABLE_TYPE, Melt, sweep_on

_STAGES = 200  # The least number of steps in which the schedule moves.
_THRESHOLD_NOISE = 0.05  # For each variable, to break symmetry.
_CONTINUOUS_TOLERANCE = 0.02  # Of a row's typical coefficient. A continuous variable ends only near its value.
_FROZEN_SWEEPS = 50
_SET_UP_PASSES = 10


class Schedule(NamedTuple):
    """The pull and the cost's weight move geometrically. A weight of 1 makes a typical multiplier equal its penalty."""

    first_pull: float = 0.07
    last_pull: float = 0.35
    first_weight: float = 0.8
    last_weight: float = 0.03
    growth: float = 0.003  # This and the next rise from zero. `sweeps.py` says what all of them mean.
    impatience: float = 0.001
    threshold: float = 0.45
    loyalty: float = 0.0  # How much lower the thresholds are for the variables that a favoured point uses.

    def pull(self, progress: float) -> float:
        return self.first_pull * (self.last_pull / self.first_pull) ** progress

    def weight(self, progress: float) -> float:
        return self.first_weight * (self.last_weight / self.first_weight) ** (progress**1.5)

    def between(self, start: float, end: float) -> "Schedule":
        """A stretch of this schedule, which may go on past its end."""
        pulls = self._replace(first_pull=self.pull(start), last_pull=self.pull(end))
        return pulls._replace(first_weight=self.weight(start), last_weight=self.weight(end))


class Outcome(NamedTuple):
    point: Floats  # The one whose rounding came nearest to feasible, and of those the cheapest.
    violated: int
    progress: float  # How much of the schedule had passed by then.
    unrest: Floats  # How long and how far each variable was from an integer.


class Annealer:
    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        self._problem, self._generator = problem, generator
        self._units = _typical_coefficients(problem)
        has_continuous = problem.rows_of(~problem.is_integer)
        self._tolerances = np.where(has_continuous, _CONTINUOUS_TOLERANCE * self._units, problem.tolerance)

    def run(
        self, point: Floats, multipliers: Floats, schedule: Schedule, work_limit: int, favoured: Floats | None = None
    ) -> Sliced[Outcome]:
        """From an LP point and its multipliers, signed as an LP solver's. `favoured` is what `loyalty` is to."""
        problem = self._problem
        order = self._generator.permutation(problem.column_count)  # In the model's own order the sweeps can diverge.
        thresholds = np.full(len(point), schedule.threshold)
        if favoured is not None:
            thresholds -= schedule.loyalty * ((favoured > problem.lower) & (favoured >= point))
        melt = self._melt(order, point, multipliers, schedule, thresholds)
        state, progress = melt.state[0], 0.0
        yield _SET_UP_PASSES * problem.size + 50 * problem.column_count + 200_000
        while (before := int(state["work"])) < work_limit and not _is_frozen(melt):
            record, share = (state["fewest_violated"], state["best_objective"]), before / work_limit
            state["pull"], state["cost_weight"] = schedule.pull(share), schedule.weight(share)
            state["growth"] = schedule.growth * share
            state["impatience"] = schedule.impatience * share
            sweep_on(melt, before + min(work_limit // _STAGES + 1, SLICE_WORK // 2))
            progress = progress if record == (state["fewest_violated"], state["best_objective"]) else share
            yield scattered_work(problem, int(state["work"]) - before) + 20_000
        best, unrest = np.empty((2, problem.column_count))
        best[order], unrest[order] = melt.best, melt.variables["unrest"]
        best = np.clip(np.nan_to_num(best, posinf=0.0, neginf=0.0), problem.lower, problem.upper)
        return Outcome(best, int(state["fewest_violated"]), progress, unrest)

    def _melt(
        self, order: Integers, point: Floats, multipliers: Floats, schedule: Schedule, thresholds: Floats
    ) -> Melt:
        problem, rounded = self._problem, self._problem.tidied(point)
        rows, ledgers = np.zeros(problem.row_count, ROW_TYPE), np.zeros(problem.row_count, LEDGER_TYPE)
        rows["penalty"] = self._typical_multiplier(multipliers) / self._units**2
        rows["lhs"], rows["rhs"] = problem.lhs, problem.rhs
        ledgers["shift"] = -schedule.first_weight * multipliers / rows["penalty"]
        rows["shifted"] = problem.rows.times(point) + ledgers["shift"]
        ledgers["rounded"], ledgers["growth"], ledgers["tolerance"] = problem.rows.times(rounded), 1, self._tolerances
        state = np.zeros(1, STATE_TYPE)
        state["objective"], state["fewest_violated"] = problem.objective(rounded), problem.row_count + 1
        state["random"], state["violated"] = self._generator.integers(2**63), problem.row_count + 1
        variables, rests = self._variables(order, point, thresholds), np.zeros(problem.column_count, np.uint8)
        return Melt(problem.columns, variables, rests, rows, ledgers, point[order], state)

    def _variables(self, order: Integers, point: Floats, thresholds: Floats) -> Records:
        problem, variables = self._problem, np.zeros(len(order), VARIABLE_TYPE)
        noise = _THRESHOLD_NOISE * self._generator.uniform(-1, 1, len(order))
        variables["threshold"] = (problem.is_integer * np.clip(thresholds + noise, 0.01, 0.99))[order]
        variables["value"], variables["cost"] = point[order], problem.cost[order]
        variables["lower"], variables["upper"] = problem.lower[order], problem.upper[order]
        variables["first"], variables["end"] = problem.columns.start[order], problem.columns.start[order + 1]
        return variables

    def _typical_multiplier(self, multipliers: Floats) -> float:
        """Among those that are more than noise."""
        sizes = np.abs(multipliers) * self._units
        if sizes.max(initial=0) < 1e-9:
            return 1.0
        return float(sizes[sizes > 1e-3 * (sizes @ sizes) / sizes.sum()].mean())


def _typical_coefficients(problem: Problem) -> Floats:
    """Each row's geometric mean."""
    rows = problem.rows
    sizes = np.abs(rows.values)
    logarithms = rows._replace(values=np.log(sizes, out=sizes)).times(np.ones(problem.column_count))
    return np.exp(logarithms / np.maximum(np.diff(rows.start), 1))


def _is_frozen(melt: Melt) -> bool:
    state = melt.state[0]
    return state["violated"] == 0 and state["quiet_sweeps"] >= _FROZEN_SWEEPS
