"""Annealing runs from the LP point. No schedule suits all models, so each run mutates the best one so far."""

import itertools
import math
from functools import partial

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced, counted
from scylla_scip.engines.annealing.annealer import Annealer, Outcome, Schedule
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.neighbourhood import search_one
from scylla_scip.heuristics.neighbourhoods.size import Size
from scylla_scip.heuristics.protocol import Forgone, Steps, attempt
from scylla_scip.heuristics.tools import Tools

_FIRST_SCHEDULES = (
    Schedule(),
    Schedule(0.12, 0.4, 0.1, 0.005, 0.002, 0.001, 0.4),  # This one puts feasibility first.
    Schedule(0.05, 0.25, 2.0, 0.4, 0.003, 0.01, 0.3),  # This one suits penalties on soft constraints.
)
# For each field of a schedule: its least and greatest value, and the standard deviation of a step in its logarithm.
_MUTATIONS = {
    "first_pull": (0.01, 0.3, 0.4),
    "last_pull": (0.05, 0.8, 0.3),
    "first_weight": (0.01, 10.0, 0.6),
    "last_weight": (1e-4, 5.0, 0.9),
    "growth": (3e-4, 0.05, 0.6),
    "pull_growth": (1e-4, 0.05, 0.9),
    "threshold": (0.15, 0.7, 0.2),
}

_INCUMBENT_BIASES = (0.0, 0.15, 0.3)  # A mutated schedule draws its bias to the incumbent here.
_FIRST_PASSES = 400  # The length of the first run.
_LENGTHENING = 1.25  # Each run is so many times as long as the last.
_LONGEST_SHARE = 0.05  # Runs grow only up to this share of all work.
_REPAIR_FREE = 800  # The sub-MIP that repairs a run's point starts with at most so many free integers.
_REPAIR_SHARE = 0.25  # That sub-MIP gets this share of the run's work.
_LP_TOLERANCE = 1e-3  # The tolerance of the root LP.
_LP_ITERATIONS = 450  # The root LP gets at least so many iterations of PDHG in all.
_MORE_LP_ITERATIONS = 100  # It gets so many more before each run.
_FEW_VIOLATED = 30  # A point that violates at most so many rows is nearly feasible, and worth a sub-MIP.
_MOST_MISSES = 8  # A run is charged once more for each unpromising run in a row, up to so many times.
_PROMISING_GAP = 0.03  # A run is promising if it ends within this relative gap of the incumbent.


_Merit = tuple[float, int]  # The objective after repair, and the number of violated rows before it. Less is better.


def is_mostly_integer(tools: Tools) -> bool:
    problem = tools.problem
    is_allowed = tools.is_plain_mip and tools.options.lp_solver == "halpern"
    return is_allowed and problem.row_count > 0 and 2 * tools.structure.integer_count > problem.column_count


def annealing(context: Context) -> Steps[None]:
    tools, hints = context.tools, context.hints
    annealer = Annealer(context.problem, tools.generator)
    size = Size(tools.structure.integer_count, _REPAIR_FREE)
    best_merit, best_schedule, misses = (math.inf, math.inf), Schedule(), 0
    length = float(tools.passes(_FIRST_PASSES))
    for number in itertools.count():
        is_new = number >= len(_FIRST_SCHEDULES)
        schedule = _mutated(best_schedule, tools.generator) if is_new else _FIRST_SCHEDULES[number]
        relaxed = yield from _lp_point(context)
        job = annealer.run(relaxed, hints.multipliers, schedule, int(length), context.incumbents.best)
        outcome, work = yield from counted(tools.meter.phase("local search", job))
        to_beat = context.incumbents.to_beat
        merit = yield from _finish(context, outcome, size, work)
        yield from tools.meter.end_round()
        if merit <= best_merit:
            best_merit, best_schedule = merit, _adapted(schedule, outcome)
        is_promising = _is_promising(context, outcome, merit, to_beat)
        misses = 0 if is_promising else min(misses + 1, _MOST_MISSES)
        # The scheduler lowers a share only after many failures, which would take too long with runs of this length.
        yield Forgone(misses * work)
        length = max(length, min(_LENGTHENING * length, _LONGEST_SHARE * tools.meter.work))


def _lp_point(context: Context) -> Sliced[Floats]:
    """Return a fairly accurate LP point. With the small multipliers of a rough one, the cost overpowers the rows."""
    root = context.tools.halpern
    relaxed = yield from context.root_lp.refine(_LP_TOLERANCE, _MORE_LP_ITERATIONS * root.iteration_work)
    if (missing := _LP_ITERATIONS - root.iterations) > 0:
        relaxed = yield from context.root_lp.refine(_LP_TOLERANCE, missing * root.iteration_work)
    return relaxed


def _adapted(schedule: Schedule, outcome: Outcome) -> Schedule:
    """Shorten or extend the schedule, so that the next run ends soon after its point has become feasible."""
    if outcome.violated == 0:
        return schedule.between(0, outcome.progress + 0.15)
    if outcome.violated > _FEW_VIOLATED:
        return schedule._replace(first_weight=schedule.first_weight / 3, last_weight=schedule.last_weight / 6)
    return schedule.between(0, 1.1)


def _mutated(schedule: Schedule, generator: np.random.Generator) -> Schedule:
    values = {
        name: float(np.clip(getattr(schedule, name) * generator.lognormal(0, spread), least, most))
        for name, (least, most, spread) in _MUTATIONS.items()
    }
    return Schedule(**values, incumbent_bias=generator.choice(_INCUMBENT_BIASES))


def _is_promising(context: Context, outcome: Outcome, merit: _Merit, to_beat: float) -> bool:
    if math.isinf(to_beat):
        return outcome.violated <= max(_FEW_VIOLATED, context.hints.near_miss_violations)
    return context.incumbents.to_beat < to_beat or merit[0] <= to_beat + _PROMISING_GAP * abs(to_beat)


def _finish(context: Context, outcome: Outcome, size: Size, work: int) -> Steps[_Merit]:
    """Repair the point by local search and, if its objective is below the cutoff, by a dive and a sub-MIP too."""
    problem, incumbents, tools = context.problem, context.incumbents, context.tools
    point = problem.tidied(outcome.point)
    repaired = yield from attempt(tools.meter.phase("local search", context.finisher.repair(point)))
    objective = math.inf if repaired is None else problem.objective(repaired)
    if repaired is not None:
        incumbents.offer(repaired)
    if problem.objective(point) < incumbents.cutoff:
        to_beat = incumbents.to_beat
        yield from context.finisher.round(partial(_most_integral_first, context, outcome))
        if outcome.violated <= _FEW_VIOLATED:
            yield from search_one(
                context, partial(_most_integral_first, outcome=outcome), size, int(_REPAIR_SHARE * work)
            )
        objective = incumbents.to_beat if incumbents.to_beat < to_beat else objective
    return objective, outcome.violated


def _most_integral_first(context: Context, outcome: Outcome) -> orders.Guide:
    """Order the variables so that those in violated rows, and those that stayed fractional longest, come last."""
    problem, generator = context.problem, context.tools.generator
    point = problem.tidied(outcome.point)
    is_involved = problem.columns_in(problem.violated_rows(point))
    key = (outcome.fractionality + 0.1 * generator.random(len(point))) * (1 + 30 * is_involved)
    return orders.Guide(orders.integers_by(problem, key), point)
