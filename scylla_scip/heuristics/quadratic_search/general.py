"""Ever longer runs of annealing by ejection chains, for any problem with products of variables."""

import math

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced, counted
from scylla_scip.engines.quadratic.chainer import Chainer, Weighting
from scylla_scip.engines.quadratic.substitution import Substitution
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.protocol import Forgone, Mark, Steps, attempt
from scylla_scip.heuristics.quadratic_search.binary import can_flip
from scylla_scip.heuristics.quadratic_search.draws import Draws, Settings, log_uniform
from scylla_scip.heuristics.tools import Tools

_STAGES = 24  # A run has so many temperatures, of which the last is zero.
_STRICT_STAGES = 4  # In so many last stages the rows' weights only rise, so that the run ends feasible.
_LEAST_STAGE_WORK = 300_000  # A stage takes at least this and one pass over the problem.
_RUN_SHARE = (0.05, 0.4)  # A run adds a share in this range of the work of all runs so far.
_INCUMBENT_CHANCE = 0.5  # With this probability a run starts from the incumbent, and not where the last one ended.
_FRESH_WEIGHTS_CHANCE = 0.3  # With this probability it resets each weight to one typical change in the objective.
_GRADUAL_WEIGHT = 0.02  # The penalty method starts with weights of so many typical changes.
_MOST_DOUBLINGS = 20  # All weights double after a stage without a feasible point, up to so many times.
_NEAR_GAP = 0.03  # A run is a success if it comes within this share of the incumbent's objective.
_SUCCESS_FADING = 0.3  # The weight of the last run in the rate of success.
_FULL_SUCCESS = 0.4  # Below this rate the technique uses only a part of its share, in proportion.
_LEAST_USE = 0.04  # It always uses at least this part.


def can_chain(tools: Tools) -> bool:
    is_quadratic = tools.problem.has_products and tools.problem.expression_rows is None
    return is_quadratic and tools.services.rounder is None and not can_flip(tools)


def chain_annealing(context: Context) -> Steps[None]:
    tools = context.tools
    runs, success = _Runs(context), _FULL_SUCCESS
    yield tools.passes(50)
    yield from tools.meter.phase("local search", runs.descend())
    while True:
        (point, objective), work = yield from tools.meter.phase("local search", counted(runs.anneal()))
        best = context.incumbents.best_objective
        is_success = objective < math.inf and objective <= best + _NEAR_GAP * abs(best)
        success += _SUCCESS_FADING * (is_success - success)
        # Where rows tie many continuous variables together, a walk seldom gets far, and the work is better left to LPs.
        yield Forgone(int(work * max(1 / max(success / _FULL_SUCCESS, _LEAST_USE) - 1, 0)))
        if runs.has_continuous and (objective < math.inf or best == math.inf):
            yield from attempt(context.finisher.complete(point))
        else:
            yield Mark.END


class _Runs:
    def __init__(self, context: Context) -> None:
        self._tools = tools = context.tools
        self._incumbents = context.incumbents
        self._generator = tools.generator
        self._substitution = Substitution(context.problem)
        self._problem = problem = self._substitution.problem
        self.has_continuous = bool((~problem.is_integer & (problem.lower < problem.upper)).any())
        self._chainer = Chainer(problem, self._generator)
        self._draws = Draws(self._generator, problem.column_count)
        self._least_stage_work = _LEAST_STAGE_WORK + problem.size
        self._all_work = 0
        self._last_feasible: Floats | None = None
        self._doublings = 0

    def descend(self) -> Sliced[None]:
        """Get a first point quickly, and with it the scale of the objective."""
        chainer, best = self._chainer, self._incumbents.best
        yield from chainer.start(origin(self._problem) if best is None else self._substitution.reduce(best))
        self._reset_weights(1.0)
        for _ in range(_STAGES):
            yield from self._stage(0.0, self._least_stage_work)
            if chainer.fewest_violated == 0 or self._incumbents.best is not None:
                break

    def anneal(self) -> Sliced[tuple[Floats, float]]:
        """Make one run. Return its best point and that point's objective, which is infinite if it violates rows."""
        chainer, cutoff = self._chainer, self._incumbents.cutoff
        settings, share = self._draws.settings(), log_uniform(self._generator, _RUN_SHARE)
        stage_work = self._least_stage_work + int(share * self._all_work / _STAGES)
        yield from self._begin(settings)
        temperatures = self._draws.temperatures(settings, chainer.typical_change(), _STAGES)
        objectives, best, least = np.full(_STAGES, np.inf), chainer.point(), (math.inf, math.inf)
        has_jumped = True
        for stage, temperature in enumerate([*temperatures[:-1], 0.0]):
            if stage == _STAGES - _STRICT_STAGES:
                chainer.set_weighting(Weighting())
            yield from self._stage(temperature, stage_work)
            if not has_jumped:  # After a jump, the stage's best point may be the one that it started from.
                objectives[stage] = chainer.best_objective
                if (chainer.fewest_violated, chainer.best_objective) <= least:
                    best, least = chainer.best(), (chainer.fewest_violated, chainer.best_objective)
            has_jumped = not settings.is_gradual and (yield from self._return_if_lost())
        self._all_work += stage_work * _STAGES
        self._draws.learn(temperatures, objectives)
        if least[1] < cutoff:
            self._draws.winner = settings
        self._incumbents.offer(point := self._substitution.expand(best))
        yield self._tools.passes(4)
        return point, least[1]

    def _begin(self, settings: Settings) -> Sliced[None]:
        chainer, generator, best = self._chainer, self._generator, self._incumbents.best
        if best is not None and (chainer.fewest_violated or generator.random() < _INCUMBENT_CHANCE):
            self._last_feasible = self._substitution.reduce(best)
            yield from chainer.start(self._last_feasible)
        if settings.is_gradual:
            self._reset_weights(_GRADUAL_WEIGHT)
        elif self._all_work == 0 or generator.random() < _FRESH_WEIGHTS_CHANCE:
            self._reset_weights(1.0)
        chainer.set_weighting(settings.weighting)

    def _return_if_lost(self) -> Sliced[bool]:
        """If the stage had no feasible point, go back to the last one that was feasible. Return whether it did."""
        if self._chainer.fewest_violated == 0 or self._last_feasible is None:
            return False
        yield from self._chainer.start(self._last_feasible)
        return True

    def _reset_weights(self, typical_changes: float) -> None:
        self._chainer.reset_weights(typical_changes * self._chainer.typical_change())
        self._doublings = 0

    def _stage(self, temperature: float, work: int) -> Sliced[None]:
        """Walk at one temperature, and offer the best point of that walk if it beats the incumbent."""
        chainer, incumbents = self._chainer, self._incumbents
        chainer.forget_best()
        yield from chainer.walk(temperature, work)
        if chainer.best_objective < incumbents.cutoff:
            incumbents.offer(self._substitution.expand(chainer.best()))
            yield self._tools.passes(4)
        if chainer.fewest_violated == 0:
            self._last_feasible = chainer.best()
        elif self._doublings < _MOST_DOUBLINGS:
            # A violation can wander from row to row for ever while the objective outweighs the rows that would end it.
            chainer.scale_weights(2.0)
            self._doublings += 1
