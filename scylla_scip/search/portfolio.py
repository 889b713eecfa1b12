"""Which techniques run, and their shares of the work until results say otherwise."""

from scylla_scip.search import neighbourhoods
from scylla_scip.search.dives import blind_dives, conflict_search
from scylla_scip.search.lp_dives import lp_dives
from scylla_scip.search.neighbourhoods import Neighbourhood
from scylla_scip.search.pump import Pump
from scylla_scip.search.scheduler import Technique
from scylla_scip.search.switches import uses
from scylla_scip.search.walking import long_walk
from scylla_scip.search.workshop import Workshop
from scylla_scip.seams import Projector
from scylla_scip.tune import T


def techniques(workshop: Workshop, projector: Projector) -> list[Technique]:
    pump = Technique("pump", Pump(workshop, projector).run(), T("pump0", 2.0), T("pump1", 0.7))
    if workshop.options.algorithm == "paper":
        return [pump]
    chosen = [Technique("dives", blind_dives(workshop), T("dives0", 0.7), T("dives1", 0.2))]
    if workshop.services.rounder is None:
        chosen += [
            Technique("longwalk", long_walk(workshop), T("walk0", 2.0), T("walk1", 1.0)),
            Technique("lp-dives", lp_dives(workshop), T("lpd0", 2.0), T("lpd1", 3.0)),
            Technique("learning", conflict_search(workshop), T("learn0", 2.0), T("learn1", 0.5)),
        ]
    if workshop.exact_solver is not None and uses("neighbourhoods"):
        rules = ((neighbourhoods.core, 0.7), (neighbourhoods.agreement, 0.0), (neighbourhoods.region, 0.7), (neighbourhoods.choices, 0), (neighbourhoods.crossover, 0), (neighbourhoods.mending, 0.3)) + (((neighbourhoods.patch, 0),) if workshop.has_continuous else ())
        chosen += [
            Technique(rule.__name__, Neighbourhood(workshop, rule).run(), before, T("lns", 0.7), delay=workshop.passes(T("delay", 1000)))
            for rule, before in rules
        ]
    return [technique for technique in [*chosen, pump] if uses(technique.name)]
