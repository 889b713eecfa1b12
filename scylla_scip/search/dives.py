"""The techniques that fix and propagate outside the pump."""

import itertools

import numpy as np

from scylla_scip.lp.halpern import HalpernProjector
from scylla_scip.problem import Floats, Indices
from scylla_scip.rounding import orders
from scylla_scip.rounding.agenda import Agenda, new_agenda
from scylla_scip.rounding.diver import Diver
from scylla_scip.search.objective import original
from scylla_scip.search.workshop import Workshop
from scylla_scip.seams import Outcome, Sliced
from scylla_scip.tune import T


def blind_dives(workshop: Workshop) -> Sliced[None]:
    """Dives that need no LP point, each in another order."""
    for rule in itertools.cycle(orders.WITHOUT_LP):
        yield from workshop.round(rule(workshop.problem, workshop.generator), "dive")


def conflict_search(workshop: Workshop) -> Sliced[None]:
    """One long dive that learns from its conflicts and restarts, around the incumbent if there is one."""
    problem, pool = workshop.problem, workshop.pool
    for attempt in itertools.count():
        if workshop.relaxed is None or attempt % 3 == 2:
            guide = orders.WITHOUT_LP[attempt % 2](problem, workshop.generator)
        else:
            guide = orders.largest_first(problem, workshop.relaxed, workshop.generator)
        agenda = new_agenda(*guide)
        for _ in range(T("restarts", 8) << min(attempt, 20)):
            if pool.best is not None:
                agenda.wanted[:] = pool.best
            if (yield from workshop.undisturbed(_dive_until_restart(workshop, agenda))):
                break


def _dive_until_restart(workshop: Workshop, agenda: Agenda) -> Sliced[bool]:
    diver, meter = workshop.diver, workshop.meter
    yield from meter.phase("rounding", diver.begin(workshop.pool.cutoff))
    job = diver.fix(agenda, T("cconf", 200), remember=True, work_limit=workshop.passes(300))
    if not (yield from meter.phase("rounding", job)):
        return False
    point = yield from meter.phase("rounding", diver.settle(np.nan_to_num(agenda.wanted)))
    yield from workshop.finish(point, "conflict search", is_consistent=True)
    return True


def lp_dives(workshop: Workshop) -> Sliced[None]:
    """Dives that project again after each batch of fixings. Each starts from a better LP point and takes more care."""
    root, diver = workshop.halpern, workshop.new_diver()
    for attempt in itertools.count():
        care = min(T("care", 1.6) ** attempt, 8)
        tolerance = max(1e-3 / care**2, 1e-6)
        yield from workshop.project(root, original(workshop.problem), tolerance, workshop.passes(T("rootp", 400) * care))
        workshop.relaxed = root.primal()
        if T("dbg",0): print("root", workshop.problem.objective(workshop.relaxed), root.relative_error, root.iterations, workshop.pool.bound)
        yield from workshop.round(orders.largest_first(workshop.problem, workshop.relaxed, workshop.generator), "LP dive")
        yield from _lp_dive(workshop, root.fork(), diver, care, rounds_up=attempt % 3 != 2)


def _lp_dive(workshop: Workshop, projector: HalpernProjector, diver: Diver, care: float, rounds_up: bool) -> Sliced[None]:
    problem, meter = workshop.problem, workshop.meter
    yield from meter.phase("rounding", diver.begin(workshop.pool.cutoff if T("lpcut", 0) else np.inf))
    point = projector.primal()
    share = T("share", 0.3) / care**T("sexp", 0.5)
    for stage in range(int(12 / share)):
        batch, wanted = _next_batch(workshop, point, share, rounds_up)
        yield 30 * problem.column_count + 150_000
        if len(batch) == 0 or not (yield from meter.phase("rounding", diver.fix(new_agenda(batch, wanted), T("lconf", 20)))):
            break
        lower, upper = diver.bounds()
        if T("dbg",0): print(stage, len(batch), diver.free_count, f"{problem.objective(point):.6g} {projector.relative_error:.1e}", projector.iterations)
        projector.set_bounds(np.where(problem.is_integer, lower, problem.lower), np.where(problem.is_integer, upper, problem.upper))
        job = workshop.project(projector, original(problem), T("dtol", 1e-3) / care, workshop.passes(T("stagep", 80) * care**T("pexp", 0.5)))
        if (yield from job) is Outcome.FAILED:
            break
        point = projector.primal()
    yield from workshop.round(orders.largest_first(problem, point, workshop.generator), "LP dive", diver)


def _next_batch(workshop: Workshop, point: Floats, share: float, rounds_up: bool) -> tuple[Indices, Floats]:
    """The surest of the fractional variables, and their values. What the LP leaves out stays free for later."""
    problem = workshop.problem
    fraction = point - np.floor(point)
    fractional = np.flatnonzero(problem.is_integer & (np.abs(fraction - 0.5) < 0.5 - T("frac", 0.01)))
    doubt = 1 - fraction[fractional] if rounds_up else 0.5 - np.abs(fraction[fractional] - 0.5)
    doubt += workshop.generator.uniform(0, T("noise", 0.05), len(doubt))
    # Fractions that sum to k stand for k choices, however many variables they are spread over.
    count = share * (fraction[fractional].sum() if rounds_up else len(fractional))
    batch = fractional[np.argsort(doubt)[: int(np.ceil(count))]]
    wanted = np.rint(point)
    if rounds_up:
        wanted[batch] = np.ceil(point[batch])
    if T("ones", 0) and len(batch):
        batch = np.concatenate((np.flatnonzero(problem.is_integer & (np.abs(point - np.rint(point)) < 0.01) & (point > problem.lower + 0.5)), batch))
    return batch.astype(np.uint32), wanted
