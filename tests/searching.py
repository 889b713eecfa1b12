"""Drives a search, or one technique of it, with no SCIP around it."""

from itertools import islice

from scylla_scip.core.options import Options
from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.protocols import Services
from scylla_scip.core.statistics import Statistics
from scylla_scip.core.store import SolutionStore
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.meter import Meter
from scylla_scip.heuristics.tools import Tools
from scylla_scip.scip.subsolvers.services import services as sub_solvers
from scylla_scip.scip.subsolvers.sub_mip_solver import ScipSubMipSolver
from scylla_scip.search.budget import WholeBudget
from scylla_scip.search.scheduler import Scheduler
from scylla_scip.search.search import Search
from scylla_scip.search.techniques import TECHNIQUES


def whole_budget(options):
    budget = WholeBudget(options)
    budget.open(awaits_presolve=False)
    return budget


def new_search(problem, statistics=None, services=None, **options):
    options, services = Options(**options), services or Services(sub_mip_solver=ScipSubMipSolver(lambda: False))
    return Search(problem, options, statistics or Statistics(), services, whole_budget(options))


def solutions(search, slices=None):
    found = []
    for candidate in islice(search.run(), slices):
        if candidate is not None:
            search.judge(accepted=True)
            found.append(candidate)
    return found


def objectives(found):
    return [candidate.objective for candidate in found]


def new_context(problem, seed=0, **options):
    tools = Tools(problem, Options(**options), sub_solvers(lambda: False, presolves=False), Meter(Statistics()), [seed])
    return Context(tools, Incumbents(PresolveMap(problem), SolutionStore(problem)))


def run_technique(name, context, attempts):
    """One row of the table by itself. Returns the best objective."""
    (technique,) = [each for each in TECHNIQUES if each.name == name]
    scheduler = Scheduler(context, [type(technique)(name, technique.run, 1, 1)])
    totals = context.tools.meter.statistics.techniques[name]
    while totals.attempts < attempts and not context.is_finished:
        scheduler.step()
    return context.incumbents.best_objective
