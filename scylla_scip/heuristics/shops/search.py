"""Searches the schedules of a shop directly, and turns the good ones into points.

Each run starts between two of the best schedules so far. The shop leaves out the rows that it does not explain. Once a
point violates such a side row, the search scores that row too, or repairs the point if the row has unknown columns.
"""

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.shops.shop import FIRST, MODE, NEXT, TIME, UNKNOWN, Shop
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Forgone, Mark, Steps
from scylla_scip.heuristics.standing import Standing
from scylla_scip.structure.shops.detection import Found, detect

if TYPE_CHECKING:
    from scylla_scip.engines.shops.sequencer import Schedule, Sequencer

_POPULATION = 6
# A delay spreads further in some shops than in others, so the first runs try these factors on the temperature.
_HEATS = (1.0, 6.0, 0.5, 12.0, 2.5, 25.0)
_HEAT_DRIFT = 0.3  # A later run takes the factor of its better parent. Its logarithm changes by about this much.
_LEAST_PATIENCE, _PATIENCE_PER_RUN = 4000, 200  # A tabu search ends after so many iterations without a gain.
_LEAST_ANNEALING = 30_000_000  # The work of the first annealing.
_ANNEALING_SHARE = 0.1  # A later one adds this share of the technique's work so far.
_MOST_TERMS = 30  # The scored rows may have so many terms for each node. Further rows are left to the repair.
_RUN_WORK = 300_000  # The work of starting a run.


def sequencing(context: Context) -> Steps[None]:
    if (found := (yield from context.detected(detect))) is None:
        return
    from scylla_scip.engines.shops.sequencer import Sequencer, warm_up

    tools = context.tools
    tools.services.load_kernels(warm_up)
    tools.meter.note_structure(found.description)
    cost = (context.problem.cost @ found.expansion) * (found.shop.columns["kind"] != UNKNOWN)
    yield from _Search(context, found, Sequencer(found.shop, cost, tools.generator)).run()


class _Search:
    def __init__(self, context: Context, found: Found, sequencer: "Sequencer") -> None:
        self._context, self._found, self._sequencer = context, found, sequencer
        self._problem, self._generator = context.problem, context.tools.generator
        self._is_unknown = found.shop.columns["kind"] == UNKNOWN
        self._ranks = sequencer.ranks()
        self._population: list[Schedule] = []
        self._runs = self._work = 0
        self._heat = 1.0
        self._standing = Standing()
        # These are the violation and the objective of the run's last schedule that became a point.
        self._tried = (np.inf, np.inf)
        self._own_objective = np.inf  # An incumbent that is better than this came from another technique.

    def run(self) -> Steps[None]:
        while self._load_start():
            self._runs += 1
            self._tried, work_before = (np.inf, np.inf), self._work
            yield _RUN_WORK
            if (yield from self._improve()):
                self._keep(self._sequencer.best._replace(heat=self._heat))
                yield from self._finish()
                yield Forgone(self._standing.end_run(self._context.incumbents.to_beat) * (self._work - work_before))
            yield Mark.END

    def _load_start(self) -> bool:
        """Return False if the precedences themselves have a cycle."""
        incumbents, shop, generator = self._context.incumbents, self._found.shop, self._generator
        self._heat = _HEATS[self._runs % len(_HEATS)]
        if incumbents.best is not None and incumbents.best_objective < self._own_objective:
            self._own_objective = incumbents.best_objective
            if self._sequencer.load(*read_schedule(shop, incumbents.best)):
                return True
        if len(self._population) == _POPULATION:
            one, other = (self._population[each] for each in sorted(generator.choice(_POPULATION, 2, replace=False)))
            self._heat = one.heat * generator.lognormal(0.0, _HEAT_DRIFT)
            # A mean of two schedules' times keeps the precedences, and every order on which the two agree.
            share = generator.uniform(0.3, 0.7)
            modes = np.where(generator.random(len(one.modes)) < share, one.modes, other.modes)
            if self._sequencer.load(modes, share * one.times + (1 - share) * other.times):
                return True
        return self._sequencer.load(generator.integers(np.maximum(shop.mode_counts, 1)), self._ranks)

    def _improve(self) -> Sliced[bool]:
        """Return False if the run was cut short, because it had to learn a side row."""
        for work in self._steps():
            self._work += work
            yield work
            best = self._sequencer.best
            if best.violation == 0 and best[:2] < self._tried and not (yield from self._offer(best)):
                return False
        return True

    def _steps(self) -> Sliced[None]:
        sequencer = self._sequencer
        annealing = sequencer.anneal(int(_LEAST_ANNEALING + _ANNEALING_SHARE * self._work), self._heat)
        if not sequencer.has_makespan:
            yield from annealing
            return
        # The tabu search adds no violation to the side rows, but it does not aim to remove any.
        while sequencer.best.violation > 0 and (work := next(annealing, None)) is not None:
            yield work
        if sequencer.load(sequencer.best.modes, sequencer.best.times):
            yield from sequencer.tabu(_LEAST_PATIENCE + _PATIENCE_PER_RUN * self._runs)

    def _offer(self, best: "Schedule") -> Sliced[bool]:
        """Offer the best schedule's point. Return False if it violates rows that are scored from now on."""
        incumbents, point, self._tried = self._context.incumbents, self._point(), best[:2]
        objective = self._problem.objective(point)
        is_done = objective > incumbents.cutoff or incumbents.offer(self._problem.tidied(point))
        if is_done and objective <= incumbents.best_objective:
            self._own_objective = incumbents.best_objective
        yield self._context.tools.passes(6)
        if is_done or not self._score_violated(point):
            return True
        rescored, self._population = [best, *self._population], []
        for each in rescored:
            if self._sequencer.load(each.modes, each.times):
                self._keep(self._sequencer.best._replace(heat=each.heat))
        self._own_objective = np.inf
        return False

    def _point(self) -> Floats:
        """Unknown columns keep the incumbent's values."""
        known = self._context.incumbents.best
        others = orders.origin(self._problem) if known is None else known
        values = np.where(self._is_unknown, others, self._sequencer.best_values())
        return self._found.expansion @ values + self._found.shift

    def _score_violated(self, point: Floats) -> bool:
        """Hand the violated rows and bounds with no unknown columns to the search. Return whether there were any."""
        problem, expansion = self._problem, self._found.expansion
        rows = np.flatnonzero(problem.violated_rows(point))
        columns = np.flatnonzero(np.maximum(problem.lower - point, point - problem.upper) > problem.tolerance)
        bounds = scipy.sparse.eye_array(len(point), format="csr")[columns]
        matrix = scipy.sparse.vstack([problem.rows.to_scipy(len(point))[rows], bounds], "csr")
        lhs, rhs = (
            np.append(problem.lhs[rows], problem.lower[columns]),
            np.append(problem.rhs[rows], problem.upper[columns]),
        )
        is_short = matrix @ point < lhs
        matrix = scipy.sparse.diags_array(np.where(is_short, 1.0, -1.0)) @ matrix
        sides, matrix = np.where(is_short, lhs, -rhs) - matrix @ self._found.shift, matrix @ expansion
        lengths = np.diff(matrix.indptr)
        chosen = np.flatnonzero((abs(matrix) @ self._is_unknown == 0) & (lengths > 0))
        room = _MOST_TERMS * len(self._ranks) - self._sequencer.term_count
        chosen = chosen[np.cumsum(lengths[chosen]) <= room]
        if len(chosen):
            self._sequencer.add_rows(matrix[chosen], sides[chosen])
        return len(chosen) > 0

    def _keep(self, schedule: "Schedule") -> None:
        """A schedule replaces one with the same score, which is likely to be its twin."""
        others = [each for each in self._population if each[:2] != schedule[:2]]
        self._population = sorted([schedule, *others], key=lambda each: each[:2])[:_POPULATION]

    def _finish(self) -> Steps[None]:
        """If the run's best point is infeasible but would beat the incumbent, dive towards it."""
        problem, incumbents, kinds = self._problem, self._context.incumbents, self._found.shop.columns["kind"]
        point, to_beat = problem.tidied(self._point()), incumbents.to_beat
        if problem.is_feasible(point):
            self._standing.note(problem.objective(point))
        elif problem.objective(point) <= incumbents.cutoff:
            key = self._generator.random(len(kinds)) + self._is_unknown + 2 * (kinds == TIME) - (kinds == MODE)
            yield from self._context.finisher.round(lambda: orders.Guide(orders.integers_by(problem, key), point))
            if incumbents.to_beat < to_beat:
                self._standing.note(incumbents.to_beat)
        yield self._context.tools.passes(6)


def read_schedule(shop: Shop, point: Floats) -> tuple[Integers, Floats]:
    """Return the modes and the times of a point."""
    times, modes = point[shop.columns["kind"] == TIME], np.zeros(len(shop.modes), np.int64)
    chosen = shop.columns[point > 0.5]
    assigned, links = chosen[chosen["kind"] == MODE], chosen[chosen["kind"] == NEXT]
    modes[assigned["node"]] = assigned["detail"]
    firsts = chosen["node"][chosen["kind"] == FIRST]
    modes[firsts] = np.arange(len(firsts)) % shop.machine_count
    for link in links[np.argsort(times[links["node"]])]:
        modes[link["other"]] = modes[link["node"]]
    return modes, times
