"""Dives on an exact LP that stays warm, for problems whose cost lies in the continuous variables.

Rounding a whole LP point can cost tens of percent there. So a dive rounds in batches, and takes a batch back if the
LP's objective rises by more than an allowance. Later dives keep most of the incumbent, and free a few blocks.
"""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Integers
from scylla_scip.core.protocols import Sliced, counted
from scylla_scip.engines.exact.headroom import has_headroom
from scylla_scip.engines.exact.linear_program import LinearProgram, Status
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.engines.propagation.diver import Diver
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.size import Size
from scylla_scip.heuristics.protocol import Forgone, Mark, Steps, attempt
from scylla_scip.heuristics.sub_mip import SubMipStatus
from scylla_scip.heuristics.tools import Tools
from scylla_scip.structure.blocks import decisions, integer_blocks, is_mostly_continuous

_ROOT_WORK = 6e9  # The root LP gets so much work at the full share. Each further part of it costs as much again unused.
_FIRST_LP_SHARE = 0.2  # Of that, for the LP with every switch on.
_LP_PATIENCE, _LEAST_LP_WORK = 0.6, 1e7  # An LP within a dive gets this share of the root LP's work, and so much more.
_STEPS = 60  # A batch may cost the gap between the LP and the incumbent, divided by this.
_NEIGHBOURHOOD_STEPS = 8
_BLIND_ALLOWANCE = 0.01  # With no incumbent, it may cost this share of the objective.
_MOST_ALLOWANCE = 0.005  # In the first careful dive it may cost no more than this share.
_DIVE_PATIENCE = 3.0  # After so many times the root LP's work, a dive starts to double its allowance.
_SLOW_LP_WORK, _WIDE_GAP, _HOPELESS_GAP = 5e8, 0.03, 0.5  # The gaps are between the root LP and the incumbent.
_FIRST_BATCH, _SHRINKING = 20, 4
_MOST_WIDENINGS = 6  # If neither value of one variable stays within the allowance, that grows by `_SHRINKING`.
_WAY_BACK_ITERATIONS = 200  # After a longer LP that has failed, a new factorisation is cheaper than pivoting back.
_LEAST_DIVE_WORK = 1e8
_CONFLICTS = 30
_FRACTIONAL = 1e-6


def can_dive_exactly(tools: Tools) -> bool:
    problem = tools.problem
    if not tools.is_plain_mip or tools.sub_mip_solver is None or tools.is_large or tools.services.separator:
        return False
    return tools.structure.integer_count > 0 and problem.row_count > 0 and is_mostly_continuous(problem)


class _Node(NamedTuple):
    """The optimum of the LP once the variables in `fixed` have their `values`, in that order."""

    fixed: Integers
    values: Floats
    point: Floats
    objective: float


def exact_dives(context: Context) -> Steps[None]:
    if not has_headroom(context.problem, as_mip=False):
        return
    dives = _ExactDives(context)
    yield dives.lp.set_up_work + context.tools.passes(30)
    yield from dives.switch_all_on()
    if (root := (yield from dives.solve_root())) is None:
        return
    if dives.gap(root) > _HOPELESS_GAP:
        basis = dives.lp.basis()
        yield from dives.dive(root, allowance=np.inf)
        dives.lp.go_back_to(basis)
    careful = dives.dive(root, min(dives.allowance(root, _STEPS), _MOST_ALLOWANCE * abs(root.objective) or np.inf))
    if dives.root_work >= _SLOW_LP_WORK and dives.gap(root) > _WIDE_GAP:
        yield from attempt(careful)  # Sub-MIPs are too slow on such an LP, so no other technique will close this gap.
    else:
        yield Mark.END
        yield from careful
    yield Mark.END
    yield from dives.search_blocks(root)


class _ExactDives:
    def __init__(self, context: Context) -> None:
        self._context, self._problem, self._tools = context, context.problem, context.tools
        self.lp = LinearProgram(context.problem, context.tools.services.should_stop)
        self._diver = Diver(context.problem, 0)  # Other techniques use the shared one while our LP is being solved.
        self._integers = context.tools.structure.integers
        self._blocks = integer_blocks(context.problem)
        self._is_decision = decisions(context.problem, self._blocks)
        self._work_limit = _FIRST_LP_SHARE * _ROOT_WORK
        self.root_work = self._lp_work = 0

    def switch_all_on(self) -> Sliced[None]:
        """With every line and plant available, the LP is seldom infeasible, and it needs no root LP."""
        problem = self._problem
        if self._context.incumbents.best is None:
            values = np.where(np.isfinite(problem.upper), problem.upper, orders.origin(problem))
            switches_first = self._integers[np.argsort(~self._tools.structure.is_switch[self._integers], kind="stable")]
            self._offer((yield from self._solve(switches_first, values, np.inf, _CONFLICTS)))
            self.lp = LinearProgram(problem, self._tools.services.should_stop)  # That basis is far from the root's.

    def solve_root(self) -> Steps[_Node | None]:
        context, self._lp_work = self._context, 0
        while (status := (yield from self._timed(self.lp.solve(_ROOT_WORK)))) is Status.UNFINISHED:
            if self.lp.is_lost:
                return None
            yield Forgone(self._lp_work)
            yield Mark.END
        if status is not Status.OPTIMAL or (solution := self.lp.solution()) is None:
            has_no_solution = status is Status.INFEASIBLE and context.incumbents.to_beat == np.inf
            context.incumbents.is_exhausted |= has_no_solution or status is Status.UNBOUNDED
            return None
        self.lp.stop_perturbing()
        context.hints.host_relaxed, context.hints.lp_bound = solution[0], self.lp.objective
        self.root_work, self._work_limit = self._lp_work, _LEAST_LP_WORK + _LP_PATIENCE * self._lp_work
        return _Node(self._integers[:0], solution[0], solution[0], self.lp.objective)

    def gap(self, node: _Node) -> float:
        return (self._context.incumbents.to_beat - node.objective) / max(abs(node.objective), 1.0)

    def allowance(self, node: _Node, steps: float) -> float:
        gap = self._context.incumbents.to_beat - node.objective
        return gap / steps if gap < np.inf else _BLIND_ALLOWANCE * max(abs(node.objective), 1.0)

    def dive(self, node: _Node, allowance: float) -> Sliced[None]:
        """Round up the largest fractions, since too little capacity costs more than too much. A cheap batch doubles."""
        size = _FIRST_BATCH if allowance < np.inf else len(self._integers)
        patience = _DIVE_PATIENCE * self.root_work + _LEAST_DIVE_WORK
        hurry_at = self._lp_work + patience
        while len(fractional := self._fractional(node.point)) and node.objective < self._context.incumbents.cutoff:
            if self._lp_work > hurry_at:
                allowance, hurry_at = 2 * allowance, self._lp_work + patience / 4
            batch = fractional[:size]
            if len(batch) > 1:
                child = yield from self._child(node, batch, np.ceil(node.point[batch]), allowance)
            elif (child := (yield from self._better_branch(node, batch, allowance))) is None:
                return
            if child is None:
                size = max(len(batch) // _SHRINKING, 1)
            else:
                size, node = len(batch) * (2 if child.objective - node.objective < allowance / 2 else 1), child
        self._offer(node)

    def search_blocks(self, root: _Node) -> Steps[None]:
        """Free random blocks, chiefly those in which the incumbent differs from the root LP."""
        incumbents, generator, integers = self._context.incumbents, self._tools.generator, self._integers
        blocks, size = self._blocks, Size(len(integers), len(integers))
        if (count := np.count_nonzero(np.bincount(blocks) > 1)) > 1:
            self._tools.meter.note_structure(f"{count:,} blocks of decisions, tied by continuous variables")
        while not self.lp.is_lost:
            best, to_beat = incumbents.best, incumbents.to_beat
            if best is None:
                yield from self.dive(root, generator.uniform(0.1, 10) * self.allowance(root, _STEPS))
            else:
                distances = np.bincount(blocks, np.abs(best - root.point)[integers])
                priorities = generator.random(len(distances)) * (np.sqrt(distances) + 0.3 * np.sqrt(distances.mean()))
                kept = integers[np.argsort(priorities[blocks], kind="stable")][: max(len(integers) - size.free, 0)]
                if (node := (yield from self._solve(kept, best, incumbents.cutoff))) is not None:
                    yield from self.dive(node, self.allowance(node, _NEIGHBOURHOOD_STEPS))
                size.adapt(SubMipStatus.LIMIT if node else SubMipStatus.SOLVED, incumbents.to_beat < to_beat)
            yield self._tools.passes(2)
            yield Mark.END

    def _better_branch(self, node: _Node, variable: Integers, allowance: float) -> Sliced[_Node | None]:
        for _ in range(_MOST_WIDENINGS):
            for rounded in (np.ceil, np.floor):
                if child := (yield from self._child(node, variable, rounded(node.point[variable]), allowance)):
                    return child
            if node.objective + allowance >= self._context.incumbents.cutoff:
                break
            allowance *= _SHRINKING
        return None

    def _child(self, node: _Node, batch: Integers, rounded: Floats, allowance: float) -> Sliced[_Node | None]:
        values = node.values.copy()
        values[batch] = rounded
        cutoff = min(node.objective + allowance, self._context.incumbents.cutoff)
        return self._solve(np.append(node.fixed, batch), values, cutoff)

    def _solve(self, fixed: Integers, values: Floats, cutoff: float, conflicts: int = 0) -> Sliced[_Node | None]:
        """Fix and propagate, and then solve the LP. None if either fails, or if the objective exceeds the cutoff."""
        diver, integers = self._diver, self._integers
        yield from diver.begin()
        if not (yield from diver.fix(new_agenda(fixed.astype(np.uint32), values), conflicts)):
            return None
        self.lp.set_bounds(integers, *(bounds[integers] for bounds in diver.bounds()))
        basis, iterations = self.lp.basis(), self.lp.iterations
        status = yield from self._timed(self.lp.solve(self._work_limit, cutoff))
        solution = self.lp.solution() if status is Status.OPTIMAL and self.lp.objective <= cutoff else None
        if solution is None and basis.valid and self.lp.iterations - iterations > _WAY_BACK_ITERATIONS:
            self.lp.go_back_to(basis)
        return solution and _Node(fixed, values, solution[0], self.lp.objective)

    def _timed(self, job: Sliced[Status]) -> Sliced[Status]:
        status, work = yield from counted(self._tools.meter.phase("exact LP", job))
        self._lp_work += work
        return status

    def _fractional(self, point: Floats) -> Integers:
        """The fractional decisions, or else the other fractional integers. The largest fractions come first."""
        fractions = point[self._integers] - np.floor(point[self._integers] + _FRACTIONAL)
        places = np.flatnonzero(fractions > _FRACTIONAL)
        places = places[self._is_decision[places]] if self._is_decision[places].any() else places
        return self._integers[places[np.argsort(-fractions[places], kind="stable")]]

    def _offer(self, node: _Node | None) -> None:
        if node is not None:
            self._context.incumbents.offer(self._problem.tidied(node.point))
