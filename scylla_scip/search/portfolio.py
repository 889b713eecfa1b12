"""Which techniques run, on which thread, and their shares of the work until results say otherwise."""

from scylla_scip.core.protocols import Projector
from scylla_scip.heuristics.diving.blind_dives import blind_dives, conflict_search
from scylla_scip.heuristics.diving.lp_dives import lp_dives
from scylla_scip.heuristics.finishing import Finisher
from scylla_scip.heuristics.local_search.long_walk import long_walk
from scylla_scip.heuristics.neighbourhoods import rules as rules
from scylla_scip.heuristics.neighbourhoods.neighbourhood import Neighbourhood
from scylla_scip.heuristics.pump.pump import Pump
from scylla_scip.heuristics.switches import uses
from scylla_scip.heuristics.workshop import Workshop
from scylla_scip.search.scheduler import Technique

# Each rule's share before there is a solution.
_RULES = {rules.agreement: 0, rules.region: 0.3, rules.mending: 0}
_NEIGHBOURHOOD_SHARE = 0.6
_NEIGHBOURHOOD_DELAY = 1500  # Passes. Until then, cheaper techniques gain faster.
# On a large problem few dives end in time, and a trickle of small gains elsewhere would starve even those.
_LARGE_LP_SCALE = 5


def techniques(workshop: Workshop, projector: Projector) -> list[Technique]:
    """Those of the host's thread, in the order of their first turns."""
    finisher = Finisher(workshop)
    pump = Technique("pump", Pump(finisher, projector).run(), 1.5, 0.4)
    if workshop.options.algorithm == "paper":
        return [pump]
    chosen = [Technique("blind-dives", blind_dives(finisher), 0.3, 0.2)]
    # These see only the rows, and would drown the points of SCIP's propagators in ones that SCIP rejects.
    if workshop.services.rounder is None:
        chosen += [] if workshop.companion_count else [_local_search(finisher)]
        chosen.append(Technique("learning", conflict_search(finisher), 3.0, 0.5))
        if workshop.options.lp_solver == "halpern":
            scale = _LARGE_LP_SCALE if workshop.is_large else 1
            chosen.append(Technique("lp-dives", lp_dives(finisher), 1.3 * scale, 5.0 * scale))
    chosen += [] if workshop.companion_count else _neighbourhoods(finisher)
    return _switched_on([*chosen, pump])


def companion_techniques(workshop: Workshop) -> list[Technique]:
    """Those that need no projection."""
    finisher = Finisher(workshop)
    return _switched_on([_local_search(finisher), *_neighbourhoods(finisher)])


def _local_search(finisher: Finisher) -> Technique:
    return Technique("local-search", long_walk(finisher), 5.0, 2.2)


def _neighbourhoods(finisher: Finisher) -> list[Technique]:
    delay = finisher.workshop.passes(_NEIGHBOURHOOD_DELAY)
    return [
        Technique("neighbourhoods", Neighbourhood(finisher, rule).run(), share, _NEIGHBOURHOOD_SHARE, delay)
        for rule, share in _RULES.items()
        if uses(rule.__name__)
    ]


def _switched_on(chosen: list[Technique]) -> list[Technique]:
    return [technique for technique in chosen if uses(technique.name)]
