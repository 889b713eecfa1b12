"""Drives a solver, or one technique of it, with no SCIP model around it."""

import math

import scipy.optimize

from scylla_scip.core.options import Options
from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.statistics import Statistics
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.meter import Meter
from scylla_scip.heuristics.tools import Tools
from scylla_scip.scip.subsolvers.services import services as sub_solvers
from scylla_scip.search.scheduler import Scheduler
from scylla_scip.search.solver import Client, Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.techniques import TECHNIQUES
from scylla_scip.search.worker import Allowance, Job


class Collector(Client):
    """Allows so much work, and keeps the points that `accepts` lets pass."""

    def __init__(self, work=math.inf, accepts=lambda candidate: True):
        self.work, self.most_work, self.accepts = 0, work, accepts
        self.found, self.offered, self.found_at = [], [], []

    def check(self, candidate):
        self.offered.append(candidate)
        if is_accepted := self.accepts(candidate):
            self.found.append(candidate)
            self.found_at.append(self.work)
        return is_accepted

    def allowance(self):
        return Allowance(self.most_work - self.work)

    def note_progress(self, work, gain=0.0, lp_gap=None):
        self.work += work


def new_solver(
    problem, statistics=None, services=None, stop=None, techniques=TECHNIQUES, may_presolve=False, **options
):
    stop = stop or StopSignal()
    job = Job(problem, Options(**options), may_presolve, techniques=tuple(techniques))
    return Solver(job, services or sub_solvers(stop), statistics or Statistics(), stop)


def solutions(solver, work=math.inf):
    solver.run(client := Collector(work))
    return client.found


def objectives(found):
    return [candidate.objective for candidate in found]


def new_context(problem, seed=0, **options):
    tools = Tools(problem, Options(**options), sub_solvers(lambda: False), Meter(Statistics()), [seed])
    return Context(tools, Incumbents(PresolveMap(problem)))


def run_technique(name, context, attempts):
    """One row of the table by itself. Returns the best objective."""
    (technique,) = [each for each in TECHNIQUES if each.name == name]
    scheduler = Scheduler(context, [type(technique)(name, technique.run, 1, 1)])
    totals = context.tools.meter.statistics.techniques[name]
    while totals.attempts < attempts and not context.is_exhausted:
        scheduler.step()
    return context.incumbents.best_objective


def optimum(problem, is_relaxed=False, gap=1e-4):
    """By SciPy."""
    rows = (problem.rows.to_scipy(problem.column_count), problem.lhs, problem.rhs)
    bounds, integrality = (problem.lower, problem.upper), problem.is_integer & (not is_relaxed)
    options = {"mip_rel_gap": gap}
    found = scipy.optimize.milp(problem.cost, integrality=integrality, bounds=bounds, constraints=rows, options=options)
    return math.inf if found.fun is None else found.fun + problem.offset


def result_of(job):
    """Run a sliced job to its end."""
    try:
        while True:
            next(job)
    except StopIteration as end:
        return end.value
