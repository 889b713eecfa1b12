"""A whole branch-and-bound on a worker that can be spared. It runs in stages, and swaps incumbents between them."""

from scylla_scip.core.protocols import Tree
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Forgone, LongStep, Steps, attempt
from scylla_scip.heuristics.tools import Tools

_SAME_OBJECTIVE = 1e-6  # Relative.

_FIRST_PASSES = 6000  # The work of the first stage, which has to hold presolve and the root LP.
_LEAST_WORK = 300_000_000  # The least work of any stage.
_WORK_SHARE = 0.2  # A later stage takes this share of all work.
_COUNTED_SHARE = 0.6  # SCIP gets this share of a stage. Its own sub-MIPs take the rest, and we cannot count them.
_GROWTH = 4.0  # If the root LP does not fit in the first stage, the next try gets so many times as much.


def can_grow_tree(tools: Tools) -> bool:
    is_served = tools.services.tree is not None and tools.services.separator is None  # It would miss lazy rows.
    return (
        is_served
        and tools.duties.tree is not None
        and tools.options.factorize
        and tools.is_plain_mip
        and not tools.is_large
    )


def tree_search(context: Context) -> Steps[None]:
    tools = context.tools
    assert tools.services.tree is not None and tools.duties.tree is not None
    tree, first_work = None, max(_LEAST_WORK, tools.passes(_FIRST_PASSES))
    while True:
        work = first_work if tree is None else max(_LEAST_WORK, int(_WORK_SHARE * tools.meter.work))
        if tree is None and work > min(tools.meter.longest_step, 2 * tools.meter.work + _LEAST_WORK):
            yield Forgone(100 * _LEAST_WORK)  # The run is still too short for it.
            yield 0
            continue
        tree = tree or tools.services.tree(context.problem, tools.duties.tree)
        if not (yield from attempt(_stage(context, tree, int(min(work, tools.meter.longest_step))))):
            tree, first_work = None, int(_GROWTH * first_work)


def _stage(context: Context, tree: Tree, work: int) -> Steps[bool]:
    """Run one stage, and return whether the tree is of further use."""
    incumbents, counted_share = context.incumbents, _COUNTED_SHARE
    yield LongStep(work)
    job = tree.grow(incumbents.best, incumbents.to_beat, int(counted_share * work))
    if (stage := (yield from context.tools.meter.phase("tree", job))) is None:
        return False
    if stage.point is not None:
        incumbents.offer(context.problem.tidied(stage.point))
    # The tree has pruned by its own incumbent, which is no solution if we or the client have turned it down.
    if stage.cutoff < incumbents.to_beat - _SAME_OBJECTIVE * max(1.0, abs(stage.cutoff)):
        return False
    incumbents.is_exhausted |= stage.is_complete
    return True
