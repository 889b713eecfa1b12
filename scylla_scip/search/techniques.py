"""The one table of techniques. The portfolio, the finders' labels, the statistics and the ablation all come from it."""

from functools import partial

from scylla_scip.core.problem import Floats
from scylla_scip.core.statistics import StartStatistics
from scylla_scip.heuristics.annealing import annealing, is_mostly_integer
from scylla_scip.heuristics.choices.neighbourhood import choice_neighbourhoods
from scylla_scip.heuristics.choices.search import choice_annealing
from scylla_scip.heuristics.diving.all_on import all_on, has_free_flows
from scylla_scip.heuristics.diving.blind_dives import blind_dives
from scylla_scip.heuristics.diving.conflict_search import conflict_search
from scylla_scip.heuristics.diving.exact_dives import can_dive_exactly, can_use_exact_lps, exact_dives
from scylla_scip.heuristics.diving.lp_dives import lp_dives
from scylla_scip.heuristics.lazy.exchanges import can_exchange, exchanges
from scylla_scip.heuristics.lazy.repair import lazy_repairs
from scylla_scip.heuristics.local_search.cold_walks import cold_walks
from scylla_scip.heuristics.local_search.dense_equations import dense_equations, has_dense_equations
from scylla_scip.heuristics.local_search.long_walk import long_walk
from scylla_scip.heuristics.neighbourhoods import rules
from scylla_scip.heuristics.neighbourhoods.clusters import can_solve_clusters, clusters
from scylla_scip.heuristics.neighbourhoods.control import control
from scylla_scip.heuristics.neighbourhoods.merging import merges
from scylla_scip.heuristics.neighbourhoods.neighbourhood import long_neighbourhoods, neighbourhoods
from scylla_scip.heuristics.neighbourhoods.tree import can_grow_tree, tree_search
from scylla_scip.heuristics.nonlinear.annealing import graph_annealing, has_expressions
from scylla_scip.heuristics.nonlinear.dives import nlp_dives, nlp_neighbourhoods
from scylla_scip.heuristics.nonlinear.linearisation import successive_linearisation
from scylla_scip.heuristics.nonlinear.relaxation import can_relax
from scylla_scip.heuristics.projects.periods import period_windows
from scylla_scip.heuristics.projects.task_list import task_list
from scylla_scip.heuristics.pump.pump import pump
from scylla_scip.heuristics.pump.slope_scaling import has_fixed_charges, slope_scaling
from scylla_scip.heuristics.quadratic_search.binary import can_flip, flip_annealing
from scylla_scip.heuristics.quadratic_search.general import can_chain, chain_annealing
from scylla_scip.heuristics.reformulated import reformulated
from scylla_scip.heuristics.reoptimising.flips import flips
from scylla_scip.heuristics.reoptimising.incumbent_lp import can_reoptimise
from scylla_scip.heuristics.reoptimising.remedies import remedies
from scylla_scip.heuristics.routes.neighbourhood import route_neighbourhoods
from scylla_scip.heuristics.routes.search import route_search
from scylla_scip.heuristics.shops.search import sequencing
from scylla_scip.heuristics.shops.windows import time_windows
from scylla_scip.heuristics.stages.rolling_horizon import rolling_horizon
from scylla_scip.heuristics.stages.windows import stage_windows
from scylla_scip.heuristics.start.repair import FINDER as START
from scylla_scip.heuristics.start.repair import repair_start
from scylla_scip.heuristics.tools import Tools
from scylla_scip.search.inner.lines import crossings, restarts
from scylla_scip.search.inner.subproblems import subproblems
from scylla_scip.search.technique import Run, Technique
from scylla_scip.structure.choices.transports import from_transports
from scylla_scip.structure.projects.steps import from_steps
from scylla_scip.structure.shops.gated_times import from_gated_times

_LATE = 800  # For so many passes, cheaper techniques gain faster than any neighbourhood.
_LOADING = 150_000_000  # An easy solve ends before this much work, and would only lose by loading more kernels.
_SLOW_START = 400_000_000  # An exact LP waits for so much work, in which cheaper techniques gain most.
_ENDLESS = 10_000  # A technique with no rival on its problems gets this patience.
_BRIEF = 4  # A technique that ignores the incumbent gets this patience, as it gains early or not at all.


def _can_merge(tools: Tools) -> bool:
    return tools.duties.has_peers and tools.sub_mip_solver is not None


def _own_propagator(tools: Tools) -> bool:
    """With SCIP's propagators, a technique that sees only the rows would offer mostly points that SCIP rejects."""
    return tools.services.rounder is None


def _linear_walker(tools: Tools) -> bool:
    """The local search cannot see products."""
    return _own_propagator(tools) and not tools.problem.has_products


def _spare_walker(tools: Tools) -> bool:
    return _linear_walker(tools) and not tools.is_large


def _spare_linear(tools: Tools) -> bool:
    return not (tools.problem.has_products or tools.is_large)


def _can_nest(tools: Tools) -> bool:
    """An inner search presolves its problem, which needs all of its rows, and holds copies of it."""
    return tools.is_plain_mip and tools.services.separator is None and not tools.is_large


def _both_solvers(tools: Tools) -> bool:
    """Elsewhere the other neighbourhoods use SCIP themselves, or no sub-MIP may run, or memory is short."""
    return _can_nest(tools) and tools.sub_mip_solver is not None


def _own_pdhg(tools: Tools) -> bool:
    return _own_propagator(tools) and tools.options.lp_solver == "halpern"


def _on_shop(run: Run) -> Run:
    return partial(reformulated, from_gated_times, run)


def _on_choices(run: Run) -> Run:
    return partial(reformulated, from_transports, run)


def _on_project(run: Run) -> Run:
    return partial(reformulated, from_steps, run)


# A structure is clearest in the rows as the user wrote them. Its search has kernels of its own.
_on_structure = partial(Technique, least_delay=_LOADING, stays_in_original=True)
# A sub-MIP seldom betters what that search has found, so it gets little work until it does.
_structure_neighbourhood = partial(_on_structure, share_before=0, share_after=1.2, delay=_LATE, patience=8)
_on_exact_lp = partial(Technique, needs=can_use_exact_lps, delay=_LATE, least_delay=_SLOW_START)

# The techniques get their first turns in this order.
_DIRECT = (
    Technique("flip annealing", flip_annealing, 300, 300, can_flip, patience=_ENDLESS),
    Technique("chain annealing", chain_annealing, 40, 60, can_chain, patience=100),
    Technique("graph annealing", graph_annealing, 40, 100, has_expressions, patience=100),
    Technique("NLP dive", nlp_dives, 60, 40, can_relax),
    Technique("linearisation", successive_linearisation, 90, 50, can_relax),
    Technique("NLP region", nlp_neighbourhoods, 0, 80, can_relax),
    Technique("linear region", partial(neighbourhoods, rules.any_rule), 30, 150, can_relax),
    _on_structure("sequencing", _on_shop(sequencing), 20, 150, _linear_walker, delay=_LATE // 4, patience=40),
    _structure_neighbourhood("task window", _on_shop(time_windows), needs=_linear_walker),
    Technique("dive", blind_dives, 0.3, 0.15, patience=_BRIEF),
    Technique("local search", long_walk, 6.5, 1.6, _linear_walker),
    Technique("conflict search", conflict_search, 5.5, 1.3, _own_propagator),
    _on_structure("task list", _on_project(task_list), 60, 100, _linear_walker, patience=5),
    _structure_neighbourhood("period window", _on_project(period_windows), needs=_spare_linear),
    # On a large problem few LP dives end in time, and a trickle of small gains elsewhere would starve even those.
    Technique("LP dive", lp_dives, 1.8, 6.0, _own_pdhg, patience=10, large_factors=(5, 5)),
    Technique("annealing", annealing, 1.8, 4.5, is_mostly_integer),
    _on_structure("choices", _on_choices(choice_annealing), 4, 8, _spare_walker, delay=_LATE),
    _structure_neighbourhood("few places", _on_choices(choice_neighbourhoods), needs=_spare_walker),
    Technique("cold walk", cold_walks, 1.0, 1.0, _spare_walker, patience=_BRIEF),
    Technique("dense equations", dense_equations, 15, 0, has_dense_equations, least_delay=_LOADING),
    Technique("slope scaling", slope_scaling, 1.0, 2.5, has_fixed_charges, patience=8, head_start=4),
    _on_exact_lp("rolling horizon", rolling_horizon, 400, 2, patience=2, head_start=1000),
    _on_exact_lp("exact dive", exact_dives, 60, 3, needs=can_dive_exactly, patience=4, head_start=90),
    _on_exact_lp("all on", all_on, 10, 0, needs=has_free_flows),
    _on_exact_lp("stage window", stage_windows, 0, 4),
    Technique("remedy", remedies, 1.2, 0, can_reoptimise, delay=_LATE // 4),
    Technique("flips", flips, 0, 2.0, can_reoptimise, delay=_LATE),
    _on_structure("routes", route_search, 300, 300, _linear_walker, delay=_LATE // 8, patience=_ENDLESS),
    _structure_neighbourhood("route region", route_neighbourhoods, needs=_linear_walker),
    Technique("lazy repair", lazy_repairs, 100, 10, can_exchange, patience=50),
    Technique("exchange", exchanges, 0, 40, can_exchange, patience=50),
    Technique("cluster", clusters, 0, 2.0, can_solve_clusters, delay=_LATE),
    Technique("agreement", partial(neighbourhoods, rules.rins), 0, 1.8, delay=_LATE),
    Technique("control", partial(neighbourhoods, control), 0, 1.6, _spare_linear, delay=_LATE),
    Technique("region", partial(neighbourhoods, rules.region), 0.6, 1.4, delay=_LATE),
    Technique("sub-SCIP", long_neighbourhoods, 0.6, 1.5, _both_solvers, delay=_LATE, least_delay=_LOADING, patience=8),
    # Once there is a solution, the pump gains too little to be worth the memory of one more PDHG on a large problem.
    Technique("pump", pump, 1.2, 0.25, patience=_BRIEF, large_factors=(1, 0)),
    Technique("merge", merges, 0, 20, _can_merge),
    # At first the other techniques gain faster than SCIP's presolve and root LP.
    Technique("tree", tree_search, 150, 150, can_grow_tree, delay=3000, patience=10**6),
)

# An inner search is short, so it does without the techniques that wait for a long run.
_QUICK = tuple(each for each in _DIRECT if not each.least_delay and each.run is not pump)
# It fixes only integers, so it saves little where most variables are continuous.
_inner = partial(Technique, needs=_can_nest, least_delay=_LOADING, continuous_factor=0.25)
_SUBPROBLEM = _inner("subproblem", partial(subproblems, _QUICK), 2, 8, delay=_LATE // 2, patience=4)
_line = partial(_inner, share_before=0, share_after=6, delay=_LATE, patience=_ENDLESS)
TECHNIQUES = (
    *_DIRECT,
    _SUBPROBLEM,
    _line("restart", partial(restarts, (*_QUICK, _SUBPROBLEM))),
    _line("crossover", partial(crossings, (*_QUICK, _SUBPROBLEM))),
)


def start_technique(start: Floats, report: StartStatistics, others: list[Technique], tools: Tools) -> Technique:
    """The repair of a start gets half as much work as all others until there is a solution, and then nearly all.

    A quick repair thus gives the first solution, and a hard one delays it only a little.
    """
    share, free_work = sum(each.share_before for each in others) / 2, 50_000_000 + tools.passes(200)
    run = partial(repair_start, start, report)
    return Technique(START, run, share, 1e9, patience=_ENDLESS, stays_in_original=True, free_work=free_work)
