"""Exact dives on the whole LP. Later ones keep most of the incumbent, and free a few blocks of decisions."""

import numpy as np

from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.exact.headroom import has_headroom
from scylla_scip.engines.exact.linear_program import Status
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.diving.all_on import switch_all_on
from scylla_scip.heuristics.diving.exact_diver import ExactDiver, Node
from scylla_scip.heuristics.neighbourhoods.size import Size
from scylla_scip.heuristics.protocol import Forgone, Mark, Steps, attempt
from scylla_scip.heuristics.sub_mip import SubMipStatus
from scylla_scip.heuristics.tools import Tools
from scylla_scip.structure.blocks import is_mostly_continuous
from scylla_scip.structure.stages import find_stages

_FIRST_PART, _ROOT_WORK = 5e8, 8e9  # Of the root LP. Past the second amount it forgoes more and more of its share.
_STEPS = 60  # A batch may cost the gap between the LP and the incumbent, divided by this.
_NEIGHBOURHOOD_STEPS = 8
_BLIND_ALLOWANCE = 0.01  # With no incumbent, it may cost this share of the objective.
_MOST_ALLOWANCE = 0.01  # In the first careful dive it may cost no more than this share.
_SLOW_LP_WORK, _WIDE_GAP, _HOPELESS_GAP = 5e8, 0.03, 0.5  # The gaps are between the root LP and the incumbent.
_ALL_ON_WORK = 1_000_000_000


def can_use_exact_lps(tools: Tools) -> bool:
    """They pay where the cost lies in the continuous variables, which propagation cannot see."""
    problem = tools.problem
    if not tools.is_plain_mip or tools.sub_mip_solver is None or tools.services.separator:
        return False
    return tools.structure.integer_count > 0 and problem.row_count > 0 and is_mostly_continuous(problem)


def can_dive_exactly(tools: Tools) -> bool:
    return can_use_exact_lps(tools) and not tools.is_large


def exact_dives(context: Context) -> Steps[None]:
    if not has_headroom(context.problem, as_mip=False):
        return
    if context.incumbents.best is None:
        yield from switch_all_on(context, _ALL_ON_WORK)
    if (stages := (yield from context.detected(find_stages))) is not None and stages.is_two_stage:
        yield Mark.END  # Each fixing changes every scenario. PDHG dives faster there, so we give up the head start.
    diver = ExactDiver(context.problem, context.tools, lambda: context.incumbents.cutoff)
    yield diver.set_up_work
    if (root := (yield from _solve_root(context, diver))) is None:
        return
    if _gap(context, root.objective) > _HOPELESS_GAP:
        basis = diver.lp.basis()
        yield from _dive(context, diver, root, allowance=np.inf)
        diver.lp.go_back_to(basis)
    allowance = min(_allowance(context, root, _STEPS), _MOST_ALLOWANCE * abs(root.objective) or np.inf)
    careful = _dive(context, diver, root, allowance)
    if diver.root_work >= _SLOW_LP_WORK and _gap(context, root.objective) > _WIDE_GAP and not context.hints.has_rolled:
        yield from attempt(careful)  # Sub-MIPs are too slow on such an LP, so no other technique will close this gap.
    else:
        yield Mark.END
        yield from careful
    yield Mark.END
    yield from _search_blocks(context, diver, root)


def _solve_root(context: Context, diver: ExactDiver) -> Steps[Node | None]:
    """Solve it in parts that grow. Ending an attempt in between gives up the head start."""
    incumbents, hints = context.incumbents, context.hints
    while (status := (yield from diver.solve_root(max(_FIRST_PART, diver.root_work)))) is Status.UNFINISHED:
        if diver.lp.is_lost:
            return None
        yield Forgone(int(max(diver.root_work - _ROOT_WORK, 0)))
        if hints.has_rolled or _gap(context, hints.lp_bound) < _WIDE_GAP:
            yield Mark.END
    has_no_solution = status is Status.INFEASIBLE and incumbents.to_beat == np.inf
    incumbents.is_exhausted |= has_no_solution or status is Status.UNBOUNDED
    if diver.root is not None:
        context.hints.host_relaxed, context.hints.lp_bound = diver.root.point, diver.root.objective
    return diver.root


def _search_blocks(context: Context, diver: ExactDiver, root: Node) -> Steps[None]:
    """Free random blocks, chiefly those in which the incumbent differs from the root LP."""
    tools, incumbents, integers = context.tools, context.incumbents, context.tools.structure.integers
    blocks, size = diver.blocks, Size(len(integers), len(integers))
    if (count := np.count_nonzero(np.bincount(blocks) > 1)) > 1:
        tools.meter.note_structure(f"{count:,} blocks of decisions, tied by continuous variables")
    while not diver.lp.is_lost:
        best, to_beat = incumbents.best, incumbents.to_beat
        if best is None:
            yield from _dive(context, diver, root, tools.generator.uniform(0.1, 10) * _allowance(context, root, _STEPS))
        else:
            distances = np.sqrt(np.bincount(blocks, np.abs(best - root.point)[integers]))
            priorities = tools.generator.random(len(distances)) * (distances + 0.3 * np.sqrt((distances**2).mean()))
            kept = integers[np.argsort(priorities[blocks], kind="stable")][: max(len(integers) - size.free, 0)]
            if (node := (yield from diver.solve(kept, best, incumbents.cutoff))) is not None:
                yield from _dive(context, diver, node, _allowance(context, node, _NEIGHBOURHOOD_STEPS))
            size.adapt(SubMipStatus.LIMIT if node else SubMipStatus.SOLVED, incumbents.to_beat < to_beat)
        yield tools.passes(2)
        yield Mark.END


def _dive(context: Context, diver: ExactDiver, node: Node, allowance: float) -> Sliced[None]:
    if (leaf := (yield from diver.dive(node, allowance))) is not None:
        context.incumbents.offer(context.problem.tidied(leaf.point))


def _gap(context: Context, bound: float) -> float:
    return (context.incumbents.to_beat - bound) / max(abs(bound), 1.0) if bound > -np.inf else np.inf


def _allowance(context: Context, node: Node, steps: float) -> float:
    gap = context.incumbents.to_beat - node.objective
    return gap / steps if gap < np.inf else _BLIND_ALLOWANCE * max(abs(node.objective), 1.0)
