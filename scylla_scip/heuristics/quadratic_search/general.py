"""Repeated runs of annealing by ejection chains, for any problem with products of variables.

No one temperature or weighting suits all problems. So each run draws its own, around the temperature at which earlier
runs made their last gains, and the runs grow longer as the search goes on.
"""

import math
from dataclasses import dataclass

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.tuning import Tunable
from scylla_scip.engines.quadratic.chainer import Chainer, Style
from scylla_scip.engines.quadratic.substitution import Substitution
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.protocol import Mark, Steps, attempt
from scylla_scip.heuristics.quadratic_search.binary import can_flip, log_uniform
from scylla_scip.heuristics.tools import Tools


@dataclass(frozen=True)
class ChainTuning(Tunable):
    """A pair of numbers is a range, from which each run draws a value on a logarithmic scale."""

    stages: int = 24  # The temperatures of one run.
    least_stage_work: int = 300_000  # To which one stage adds a few passes over the problem.
    run_share: tuple[float, ...] = (0.05, 0.4)  # The length of a run, as a share of all runs so far.
    first_span: float = 1e4  # The first run cools by this factor, from the typical change of a move.
    heat: tuple[float, ...] = (2.0, 50.0)  # A later run starts at so many times the freezing temperature.
    chill: float = 2.0  # It ends at the freezing temperature divided by this.
    notable_gain: float = 1e-4  # A run has frozen once it is so near to its best objective, relatively.
    learning_rate: float = 0.3  # How far one run moves the estimate of the freezing temperature.
    strict_chance: float = 0.25  # That a run never lowers the rows' weights.
    growth: tuple[float, ...] = (0.005, 0.1)  # What a rejected repair adds to a row's weight, as a share of it.
    decay: tuple[float, ...] = (0.001, 0.03)  # What a chain from a feasible point takes off, as a share of `growth`.
    greedy_percents: tuple[int, ...] = (20, 50, 90)  # A run draws one of these, and likewise below.
    samples: tuple[int, ...] = (20, 60)
    depths: tuple[int, ...] = (2, 4, 8)
    incumbent_chance: float = 0.5  # That a run starts from the incumbent, and not where the last one ended.
    fresh_weights_chance: float = 0.3


def can_chain(tools: Tools) -> bool:
    problem = tools.problem
    if not problem.has_products or tools.services.rounder is not None:
        return False
    return bool((problem.lower < problem.upper).any()) and not can_flip(tools)


def chain_annealing(context: Context) -> Steps[None]:
    runs = _Runs(context)
    yield context.tools.passes(100)
    yield from context.tools.meter.phase("local search", runs.descend())
    while True:
        point = yield from context.tools.meter.phase("local search", runs.anneal())
        if not runs.has_continuous:
            yield Mark.END
        else:
            yield from attempt(context.finisher.complete(point))


class _Runs:
    def __init__(self, context: Context) -> None:
        self._tools, self._incumbents = context.tools, context.incumbents
        self._generator, self._tuning = context.tools.generator, context.tools.tuning[ChainTuning]
        self._substitution = Substitution(context.problem)
        self._problem = problem = self._substitution.problem
        self.has_continuous = bool((~problem.is_integer & (problem.lower < problem.upper)).any())
        self._chainer = Chainer(problem, self._generator)
        self._least_stage_work = self._tuning.least_stage_work + 3 * problem.size
        self._all_work = 0
        self._freezing: float | None = None  # The temperature below which runs gain no more.

    def descend(self) -> Sliced[None]:
        """Get a first point quickly, and with it the scale of the objective."""
        chainer, best = self._chainer, self._incumbents.best
        yield from chainer.start(origin(self._problem) if best is None else self._substitution.reduce(best))
        chainer.reset_weights(chainer.typical_change())
        for _ in range(self._tuning.stages):
            yield from self._stage(0.0, self._least_stage_work)
            if chainer.fewest_violated == 0:
                break

    def anneal(self) -> Sliced[Floats]:
        """One run. Returns its best point, which may violate rows."""
        chainer, tuning = self._chainer, self._tuning
        temperatures = self._draw_temperatures()
        share = log_uniform(self._generator, tuning.run_share)
        stage_work = self._least_stage_work + int(share * self._all_work / tuning.stages)
        style = yield from self._begin(temperatures[0])
        objectives, best, least = [], chainer.point(), (math.inf, math.inf)
        for stage, temperature in enumerate([*temperatures, 0.0]):
            if temperature == 0:  # The run ends with a descent to a feasible point.
                chainer.set_style(style._replace(growth=Style().growth, decay=1.0))
            yield from self._stage(temperature, stage_work)
            # The first stage may still be at the point that it was given.
            objectives.append(chainer.best_objective if stage else math.inf)
            if stage and (chainer.fewest_violated, chainer.best_objective) <= least:
                best, least = chainer.best(), (chainer.fewest_violated, chainer.best_objective)
        self._all_work += stage_work * len(objectives)
        self._learn_freezing(temperatures, np.array(objectives))
        point = self._substitution.expand(best)
        self._incumbents.offer(point)
        yield self._tools.passes(4)
        return point

    def _draw_temperatures(self) -> Floats:
        tuning, typical = self._tuning, self._chainer.typical_change()
        if self._freezing is None:
            return np.geomspace(typical, typical / tuning.first_span, tuning.stages)
        hottest = self._freezing * log_uniform(self._generator, tuning.heat)
        return np.geomspace(hottest, self._freezing / tuning.chill, tuning.stages)

    def _begin(self, temperature: float) -> Sliced[Style]:
        chainer, generator, tuning, best = self._chainer, self._generator, self._tuning, self._incumbents.best
        if best is not None and generator.random() < tuning.incumbent_chance:
            yield from chainer.start(self._substitution.reduce(best))
        if self._freezing is None or generator.random() < tuning.fresh_weights_chance:
            chainer.reset_weights(max(chainer.typical_change(), temperature))
        growth = log_uniform(generator, tuning.growth)
        is_strict = self._freezing is None or generator.random() < tuning.strict_chance
        decay = 0.0 if is_strict else growth * log_uniform(generator, tuning.decay)
        choices = (int(generator.choice(each)) for each in (tuning.greedy_percents, tuning.samples, tuning.depths))
        style = Style(1 + growth, 1 - decay, *choices)
        chainer.set_style(style)
        return style

    def _stage(self, temperature: float, work: int) -> Sliced[None]:
        """Walk at one temperature, and offer the best point of that walk if it beats the incumbent."""
        chainer, incumbents = self._chainer, self._incumbents
        chainer.forget_best()
        yield from chainer.walk(temperature, work)
        if chainer.best_objective < incumbents.cutoff:
            incumbents.offer(self._substitution.expand(chainer.best()))
            yield self._tools.passes(4)

    def _learn_freezing(self, temperatures: Floats, objectives: Floats) -> None:
        """From the best objective of each stage. A run without a feasible point teaches nothing."""
        least = objectives.min()
        if least < math.inf:
            stage = int(np.argmax(objectives <= least + self._tuning.notable_gain * abs(least)))
            frozen = float(temperatures[min(stage, len(temperatures) - 1)])
            known = self._freezing or frozen
            self._freezing = min(known * (frozen / known) ** self._tuning.learning_rate, self._chainer.typical_change())
