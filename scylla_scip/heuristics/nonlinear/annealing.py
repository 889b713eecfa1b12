"""Ever longer runs of annealing through the graph of expressions. They gain most where the decisions are integer."""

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

_STAGES, _COLD_STAGES = 40, 4  # A run has so many temperatures, and then so many stages at zero.
_FIRST_TEMPERATURES, _COOLING = (0.01, 1.0), 30.0  # In typical changes of the objective, and by how much a run cools.
_WEIGHTS = (1.0, 30.0)  # The rows' first weights, likewise.
_SEEKING_WEIGHTS = (1.0, 3000.0)  # The same, before there is a solution.
_LEAST_STAGE_WORK, _STAGE_PASSES = 150_000, 30
_RUN_SHARE = (0.05, 0.4)  # A run adds a share in this range of the work of all runs so far.
_RETURN_CHANCE = 0.7  # With this probability a run starts from the best known point, and not where the last one ended.
_NEAR_GAP = 0.03  # A run is a success if it comes within this share of the incumbent, and not only by staying there.
_SUCCESS_FADING, _FULL_SUCCESS = 0.3, 0.4  # Below that rate of success the technique uses only a part of its share,
_LEAST_USE, _LEAST_INTEGER_USE = 0.03, 0.5  # but always the first part, or the second if all decisions are integer.
_CONTINUOUS_DELAY = 100_000_000  # With mostly continuous decisions, the NLPs get a head start of so much work.


def has_expressions(tools: Tools) -> bool:
    return tools.problem.expression_rows is not None and tools.services.rounder is None


def graph_annealing(context: Context) -> Steps[None]:
    problem, tools, incumbents = context.problem, context.tools, context.incumbents
    definitions = find_definitions(problem)
    yield definitions.work
    if not definitions.is_decision.any():
        return
    integer_share, success, all_work = problem.is_integer[definitions.is_decision].mean(), _FULL_SUCCESS, 0
    if integer_share < 0.5:
        success = 0.0
        yield Forgone(_CONTINUOUS_DELAY)
        yield 0
    annealer = GraphAnnealer(problem, definitions, tools.generator)
    yield from annealer.start(problem.tidied(origin(problem)))
    while True:
        growth = log_uniform(tools.generator, _RUN_SHARE) * all_work / _STAGES
        run = _run(context, annealer, int(_LEAST_STAGE_WORK + _STAGE_PASSES * problem.size + growth))
        (point, objective), work = yield from tools.meter.phase("local search", counted(run))
        best, all_work = incumbents.best_objective, all_work + work
        success += _SUCCESS_FADING * ((objective < math.inf and objective <= best + _NEAR_GAP * abs(best)) - success)
        use = max(success / _FULL_SUCCESS, _LEAST_USE if integer_share < 1 else _LEAST_INTEGER_USE)
        yield Forgone(int(work * max(1 / use - 1, 0)))
        if integer_share < 1 and (objective < math.inf or best == math.inf):
            yield from attempt(context.finisher.complete(point))
        else:
            yield Mark.END


def _run(context: Context, annealer: GraphAnnealer, stage_work: int) -> Sliced[tuple[Floats, float]]:
    """Return the best point that is a gain or has new integers, and its objective, infinite if it is not feasible."""
    problem, incumbents, generator = context.problem, context.incumbents, context.tools.generator
    known = context.hints.near_miss if incumbents.best is None else incumbents.best
    is_lost = incumbents.best is not None and not annealer.is_feasible
    if known is not None and (is_lost or generator.random() < _RETURN_CHANCE):
        yield from annealer.start(problem.tidied(known))
    start = annealer.point()
    yield from annealer.walk(0.0, stage_work)  # This also measures the typical change.
    weight = log_uniform(generator, _SEEKING_WEIGHTS if incumbents.best is None else _WEIGHTS)
    annealer.reset_weights(weight * annealer.typical_change)
    first, best, least = annealer.typical_change * log_uniform(generator, _FIRST_TEMPERATURES), None, math.inf
    for temperature in [*np.geomspace(first, first / _COOLING, _STAGES), *[0.0] * _COLD_STAGES]:
        yield from annealer.walk(temperature, stage_work)
        point, objective, present = annealer.best(), annealer.best_objective, annealer.point()
        if is_gain := objective < incumbents.cutoff:
            yield from annealer.start(point)  # This frees the defined variables of the walk's rounding errors.
            incumbents.offer(annealer.point())
        if objective < least and (is_gain or (point != start)[problem.is_integer].any()):
            best, least = point, objective
        yield from annealer.start(present)
    return annealer.point() if best is None else best, least
