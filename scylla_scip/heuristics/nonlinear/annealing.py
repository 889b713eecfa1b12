"""Ever longer runs of annealing through the graph, for a problem with expressions and mostly integer decisions."""

import math

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced, counted
from scylla_scip.engines.expressions.annealer import GraphAnnealer
from scylla_scip.engines.expressions.definitions import find_definitions
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.protocol import Forgone, Mark, Steps, attempt
from scylla_scip.heuristics.quadratic_search.draws import log_uniform
from scylla_scip.heuristics.tools import Tools

_MOST_CONTINUOUS = 1.0  # The search needs at most so many continuous decisions for each integer one.
_STAGES, _COLD_STAGES = 40, 4  # A run has so many temperatures, and then so many stages at zero.
_FIRST_TEMPERATURES, _COOLING = (0.01, 1.0), 30.0  # In typical changes of the objective, and by how much a run cools.
_LEAST_STAGE_WORK, _STAGE_PASSES = 150_000, 30
_RUN_SHARE = (0.05, 0.4)  # A run adds a share in this range of the work of all runs so far.
_INCUMBENT_CHANCE = 0.7  # With this probability a run starts from the incumbent, and not where the last one ended.
_NEAR_GAP = 0.03  # A run is a success if it leaves its start, and then comes within this share of the incumbent.
_SUCCESS_FADING, _FULL_SUCCESS = 0.3, 0.4  # Below that rate of success the technique uses only a part of its share,
_LEAST_USE = 0.03  # but always this part.


def has_expressions(tools: Tools) -> bool:
    return tools.problem.expression_rows is not None and tools.services.rounder is None


def graph_annealing(context: Context) -> Steps[None]:
    problem, tools, incumbents = context.problem, context.tools, context.incumbents
    definitions = find_definitions(problem)
    yield definitions.work
    integer_count = int((definitions.is_decision & problem.is_integer).sum())
    continuous_count = int(definitions.is_decision.sum()) - integer_count
    if integer_count == 0 or continuous_count > _MOST_CONTINUOUS * integer_count:
        return
    annealer, all_work, success = GraphAnnealer(problem, definitions, tools.generator), 0, _FULL_SUCCESS
    yield from annealer.start(problem.tidied(origin(problem)))
    while True:
        stage_work = _LEAST_STAGE_WORK + _STAGE_PASSES * problem.size
        stage_work += int(log_uniform(tools.generator, _RUN_SHARE) * all_work / _STAGES)
        (point, objective), work = yield from tools.meter.phase(
            "local search", counted(_run(context, annealer, stage_work))
        )
        best, all_work = incumbents.best_objective, all_work + work
        success += _SUCCESS_FADING * ((objective < math.inf and objective <= best + _NEAR_GAP * abs(best)) - success)
        yield Forgone(int(work * max(1 / max(success / _FULL_SUCCESS, _LEAST_USE) - 1, 0)))
        if continuous_count and (objective < math.inf or best == math.inf):
            yield from attempt(context.finisher.complete(point))
        else:
            yield Mark.END


def _run(context: Context, annealer: GraphAnnealer, stage_work: int) -> Sliced[tuple[Floats, float]]:
    """Return the best point with other integers than the start's, and its objective, infinite if it is not feasible."""
    incumbents, generator, is_integer = context.incumbents, context.tools.generator, context.problem.is_integer
    if incumbents.best is not None and (not annealer.is_feasible or generator.random() < _INCUMBENT_CHANCE):
        yield from annealer.start(incumbents.best)
    elif incumbents.best is None and context.hints.near_miss is not None and generator.random() < _INCUMBENT_CHANCE:
        yield from annealer.start(context.problem.tidied(context.hints.near_miss))
    start = annealer.point()
    yield from annealer.walk(0.0, stage_work)  # This also measures the typical change.
    annealer.reset_weights(annealer.typical_change * log_uniform(generator, (1.0, 30.0)))
    first = annealer.typical_change * log_uniform(generator, _FIRST_TEMPERATURES)
    best, least = None, math.inf
    for temperature in [*np.geomspace(first, first / _COOLING, _STAGES), *[0.0] * _COLD_STAGES]:
        yield from annealer.walk(temperature, stage_work)
        point, objective, present = annealer.best(), annealer.best_objective, annealer.point()
        if objective < incumbents.cutoff:
            yield from annealer.start(point)  # This frees the defined variables of the walk's rounding errors.
            incumbents.offer(annealer.point())
        if objective < least and (point != start)[is_integer].any():
            best, least = point, objective
        yield from annealer.start(present)
    return annealer.point() if best is None else best, least
