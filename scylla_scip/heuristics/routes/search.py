"""Searches the routes themselves, in ever longer cycles of annealing, and lets the rows judge each better plan."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import SLICE_WORK, Sliced
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Forgone, Steps, attempt
from scylla_scip.heuristics.routes.lazy_loads import LazyLoads
from scylla_scip.heuristics.routes.side_rows import SideRows
from scylla_scip.heuristics.standing import Standing
from scylla_scip.heuristics.sub_mip import SubMipStatus, solve_subproblem
from scylla_scip.structure.routes.resources import Resource
from scylla_scip.structure.routes.routing import Routing, find_routing

if TYPE_CHECKING:
    from scylla_scip.engines.routes.router import Router

_PAIR_WORK, _FIRST_WORK = 2500, (5e6, 3e8)  # The first cycle takes this much for each pair of stops, within this range.
_CYCLE_GROWTH = 1.6
_LEAST_SLICES = 20  # A cycle lowers the temperature in at least so many steps.
_HOT, _COLD = 3.0, 0.05  # The temperature falls between these multiples of the cost of a stop.
_JUDGING_SHARE = 0.25  # The completion of plans and the questions to lazy rows get this share of the search's work.
_LEARNING_SHARE, _LEARNING_SLICE = 2.0, 2_000_000  # Lazy rows are asked more often while their demands are learnt.
_JUDGING_PASSES, _JUDGING_WORK = 8, 400_000
_COMPLETION_PASSES = 1000
_MOST_SIDE_PASSES = 2  # The side rows may have so many times the size of the problem.
_PROBING, _EASING = 1.003, 1.03  # A learnt capacity grows by this factor, or faster while the stops do not fit.


def recognised_routing(context: Context) -> Sliced[Routing | None]:
    return context.detected(find_routing, context.incumbents.pool is not None)


def route_search(context: Context) -> Steps[None]:
    if (routing := (yield from recognised_routing(context))) is None:
        return
    from scylla_scip.engines.routes.router import warm_up

    context.tools.services.load_kernels(warm_up)
    context.tools.meter.note_structure(routing.description)
    search = _Search(context, routing)
    yield context.tools.passes(100)
    yield from search.run()


class _Search:
    def __init__(self, context: Context, routing: Routing) -> None:
        self._context, self._routing, self._side_rows = context, routing, SideRows(context.problem, routing)
        may_learn = context.incumbents.pool is not None and routing.arcs.fleet.sum() > 1
        self._loads = LazyLoads(routing) if may_learn else None
        self._router = _new_router(context, routing, may_learn)
        self._router.add_rows(*self._side_rows.soft())
        self._accepted_cost = math.inf  # The router's cost of the best plan that needs no further look.
        self._credit = 0.0  # So much work may go into judging plans.
        self._own_objective = math.inf
        self._lessons = 0  # This counts how often the rows have taught the search something new.
        self._standing, self._work = Standing(), 0

    def run(self) -> Steps[None]:
        """The scheduler counts attempts, which say little here. So a cycle that is in vain or poor gives work back."""
        length, stale = int(np.clip(_PAIR_WORK * self._routing.stop_count**2, *_FIRST_WORK)), 0
        while True:
            self._work = 0
            stale = 0 if (yield from self._cycle(length)) else stale + 1
            to_beat = self._context.incumbents.to_beat
            poorness = 0 if self._is_learning or self._has_only_learnt else self._standing.end_run(to_beat)
            staleness = stale / 2 if self._has_led else 4 ** min(stale, 4) - 1
            yield Forgone(int(max(staleness * length, poorness * self._work)))
            # A cycle runs at the full share, so ever longer ones would take back what a poor search has forgone.
            if poorness == 0 or math.isinf(to_beat):
                length = int(length * _CYCLE_GROWTH)

    @property
    def _is_learning(self) -> bool:
        return self._loads is not None and self._loads.is_unsure

    @property
    def _has_only_learnt(self) -> bool:
        """Whether the last cycle found side rows, and no plan has satisfied them all yet."""
        return self._lessons > 0 and self._accepted_cost == math.inf

    @property
    def _has_led(self) -> bool:
        """Whether this search found the incumbent."""
        return self._own_objective <= self._context.incumbents.to_beat < math.inf

    def _cycle(self, work: int) -> Steps[bool]:
        """Anneal once, from the incumbent. Return whether that bettered it, or the search is still learning."""
        router, incumbents = self._router, self._context.incumbents
        if self._own_objective < incumbents.to_beat:  # The client has rejected that point.
            self._own_objective = self._accepted_cost = router.best_cost = math.inf
        objective, self._lessons = self._own_objective, 0
        if incumbents.best is not None and incumbents.best_objective <= incumbents.to_beat:
            router.start_from(self._routing.routes_of(incumbents.best))
        is_learning = self._is_learning
        slices = max(_LEAST_SLICES, work // (_LEARNING_SLICE if is_learning else SLICE_WORK))
        for index, temperature in enumerate(np.geomspace(_HOT, _COLD, slices)):
            if index < 2:
                router.measure_unit()
            done = router.run(work // slices, temperature)
            self._credit += (_LEARNING_SHARE if is_learning else _JUDGING_SHARE) * done
            self._work += done
            yield done
            if router.best_cost < self._accepted_cost and (self._credit > 0 or index == slices - 1):
                yield from attempt(self._judge_best())
            elif self._loads and self._loads.is_started and self._credit > 0:
                yield from attempt(self._charged(self._learn_from_current(self._loads)))
        return self._own_objective < objective or self._has_only_learnt

    def _judge_best(self) -> Steps[None]:
        """This must run as an attempt: a gain of another technique meanwhile would pass for the plan's."""
        incumbents, to_beat = self._context.incumbents, self._context.incumbents.to_beat
        is_settled = yield from self._charged(self._offer(self._point(of_best=True)))
        if incumbents.to_beat < to_beat:
            self._own_objective, is_settled = incumbents.to_beat, True
            self._standing.note(incumbents.to_beat)
        if is_settled:
            self._accepted_cost = self._router.best_cost
        self._router.best_cost = self._accepted_cost

    def _charged(self, job: Steps[bool]) -> Steps[bool]:
        """Run a job, and take its work from the credit."""
        while True:
            try:
                step = next(job)
            except StopIteration as end:
                return end.value
            if isinstance(step, int):
                self._credit -= step
                self._work += step
            yield step

    def _point(self, of_best: bool) -> Floats:
        terms, amounts = self._router.terms(of_best)
        is_ours = terms < self._routing.embedding.shape[0]  # A learnt load has no columns.
        return self._routing.point_of(terms[is_ours], amounts[is_ours])

    def _offer(self, point: Floats) -> Steps[bool]:
        """Return whether the point is feasible as it stands. If it is not, the search learns why, where it can."""
        context, problem, is_known = self._context, self._context.problem, self._routing.is_known
        yield _JUDGING_WORK + _JUDGING_PASSES * problem.size
        point = np.where(problem.is_integer, np.rint(point), point)
        if is_feasible := problem.is_feasible(point):
            if not ((yield from self._passes_lazy_rows(point)) and context.incumbents.offer(point)):
                return False
            self._standing.note(problem.objective(point))
        elif len((rows := self._side_rows.violated(point))[1]):
            yield from self._add_rows(*rows)
            return False
        if not is_feasible or problem.cost[~is_known].any():
            yield from self._complete(problem.tidied(point))
        return is_feasible

    def _add_rows(self, matrix: Any, limits: Floats) -> Steps[None]:
        size = self._context.problem.size
        if self._router.row_size < _MOST_SIDE_PASSES * size:
            self._router.add_rows(matrix, limits)
            self._lessons += 1
            yield 4 * _JUDGING_WORK + 10 * (size + self._router.row_size)

    def _complete(self, point: Floats) -> Steps[None]:
        """Fix the arcs, and solve for the other columns. If that fails, repair the point as any other."""
        context, problem, columns = self._context, self._context.problem, self._routing.arcs.columns
        arcs, (lower, upper) = columns[columns >= 0], (problem.lower.copy(), problem.upper.copy())
        lower[arcs] = upper[arcs] = point[arcs]
        to_beat = context.incumbents.to_beat
        status = yield from solve_subproblem(context, (lower, upper), point, context.tools.passes(_COMPLETION_PASSES))
        if context.incumbents.to_beat == to_beat and problem.objective(point) < context.incumbents.cutoff:
            yield from context.finisher.finish(point, is_consistent=status is SubMipStatus.SKIPPED)

    def _passes_lazy_rows(self, point: Floats) -> Steps[bool]:
        if (pool := self._context.incumbents.pool) is None:
            return True
        rows, work = pool.ask(point)
        yield work
        if self._loads and (blamed := self._loads.note(point, rows)):
            work, self._lessons = self._loads.fit(), self._lessons + 1
            self._apply(self._loads)
            yield work
            if self._loads.may_explain(blamed):
                return False
        if rows is not None and len(rows.lhs):
            yield from self._add_rows(*self._side_rows.converted(rows))
        return rows is None

    def _learn_from_current(self, loads: LazyLoads) -> Steps[bool]:
        """The routes of the current plan are nearly full, so their verdicts tell most about the demands.

        The capacity grows until a route is rejected again. Otherwise a demand that is guessed too high would stay so.
        """
        point = self._point(of_best=False)
        is_complete = self._context.problem.is_feasible(point)
        loads.capacity *= _PROBING if is_complete else _EASING
        self._apply(loads)
        yield _JUDGING_WORK
        return is_complete and (yield from self._offer(point))

    def _apply(self, loads: LazyLoads) -> None:
        self._router.steps[:, :, 1:, -1] = np.maximum(loads.demands[1:], 0.0)
        self._router.windows["ceiling"][:, :, -1] = loads.capacity
        self._router.refresh()


def _new_router(context: Context, routing: Routing, has_learnt_load: bool) -> "Router":
    from scylla_scip.engines.routes.router import WINDOW_TYPE, Router

    columns = routing.arcs.columns
    resources = routing.resources + ([Resource.empty(columns.shape)] if has_learnt_load else [])
    steps = np.zeros((*columns.shape, len(resources)))
    windows = np.zeros((*columns.shape[:2], len(resources)), WINDOW_TYPE)
    for index, each in enumerate(resources):
        steps[..., index] = each.steps
        windows["floor"][..., index], windows["ceiling"][..., index] = each.floors, each.ceilings
        windows["rest"][..., index] = each.rests
    return Router(routing.arc_costs(context.problem), steps, windows, routing.arcs.fleet, context.tools.generator)
