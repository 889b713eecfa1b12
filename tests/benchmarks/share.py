"""The plugin's budget, replayed on logs of SCIP alone and of the search alone.

Each model is run once, and its logs are kept in `--cache`. After that a change of `budget.py` is judged in seconds.
The replay leaves out how the two help each other, so accept a change only by `compare`.
"""

import json
import math
import time
from unittest import mock

from ablation import gap_and_integral, read_references
from harness import Recorder, argument_parser, chosen_models, name, print_header, print_row
from pyscipopt import SCIP_STAGE

from scylla_scip import ScyllaHeur
from scylla_scip.compare.metrics import INTEGRAL_SHIFT, shifted_mean
from scylla_scip.core.options import Options
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.heuristics.tools import is_large
from scylla_scip.plugin.budget import Budget, Outlook
from scylla_scip.scip.extraction.extract import extract_original
from scylla_scip.scip.reading import read_model
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.scheduler import relative_gain
from scylla_scip.search.solver import Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import Job

STEP = 1e7  # Of the search's work, in a replay.


def log_scip(path, seconds):
    """What the plugin would see at each look, and SCIP's solutions. Objectives have the sign of a minimisation."""
    model, looks = read_model(path), []
    sign = 1 if model.getObjectiveSense() == "minimize" else -1

    def look(budget, outlook):
        bound = sign * model.getDualbound() if model.getStage() == SCIP_STAGE.SOLVING else -model.infinity()
        looks.append((model.getSolvingTime(), outlook, bound))

    model.hideOutput()
    model.setParam("limits/time", seconds)
    model.includeHeur(ScyllaHeur())
    with mock.patch.object(Budget, "wants", look):
        model.optimize()
    solutions = [(model.getSolTime(each), sign * model.getSolObjVal(each)) for each in model.getSols()]
    return {"sign": sign, "looks": looks, "scip": solutions, "seconds": model.getSolvingTime()}


def log_search(path, seconds, sign):
    extraction, recorder = extract_original(read_model(path)), Recorder()
    stop = StopSignal(lambda: StopReason.TIME_LIMIT if time.perf_counter() > recorder.steps[0] + seconds else None)
    served = services(stop, presolves=not is_large(extraction.problem))
    solver = Solver(Job(extraction.problem, Options()), served, Statistics(), stop)
    solver.run(recorder)
    solutions = [(work, sign * extraction.scale.outward(value)) for work, value in recorder.solutions]
    pace = (time.perf_counter() - recorder.steps[0]) / max(recorder.work, 1)
    return {"search": solutions, "pace": pace, "end": recorder.work if solver.is_exhausted else math.inf}


def logs(path, seconds, cache):
    stored = cache / f"{name(path)}-{seconds:g}.json"
    if not stored.exists():
        cache.mkdir(parents=True, exist_ok=True)
        log = log_scip(path, seconds)
        stored.write_text(json.dumps(log | log_search(path, seconds, log["sign"])))
    return json.loads(stored.read_text())


def best_by(solutions, moment):
    return min((objective for found, objective in solutions if found <= moment), default=math.inf)


def replay(log, limit):
    """The solutions with their times, and the search's seconds."""
    budget, found, waiting, last_look = Budget(Options()), [], list(log["search"]), -1.0
    for now, outlook, bound in log["looks"]:
        found += [(at + budget.work * log["pace"], value) for at, value in log["scip"] if last_look < at <= now]
        last_look, best, outlook = now, best_by(found, math.inf), Outlook(*outlook)
        if best < math.inf:
            outlook = outlook._replace(has_solution=True, gap=min(outlook.gap, relative_gain(best, bound)))
        is_wanted = budget.wants(outlook)
        while is_wanted and budget.allowance().work > 0 and budget.work < min((limit - now) / log["pace"], log["end"]):
            budget.note_progress(STEP)
            while waiting and waiting[0][0] <= budget.work:
                if (value := waiting.pop(0)[1]) < best:
                    budget.note_progress(0, relative_gain(best, value) or 1.0)
                    found.append((now + budget.work * log["pace"], best := value))
    own = budget.work * log["pace"]
    return found + [(at + own, value) for at, value in log["scip"] if at > last_look], own


def score(solutions, best, limit):
    """The final gap and the primal integral."""
    return gap_and_integral([(at, best_by(solutions, at)) for at, _ in sorted(solutions)], best, limit)


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--solu", required=True, type=read_references, help="the best known values")
    parser.add_argument("--time-limit", type=float, default=10.0)
    arguments = parser.parse_args()
    if arguments.cache is None:
        parser.error("give --cache FOLDER, for the logs")
    print_header("Model", "SCIP alone, s", "Scylla's share, s", "Gap: SCIP", "With Scylla", "Primal integral")
    limit, integrals = arguments.time_limit, []
    for path in chosen_models(arguments):
        log = logs(path, limit, arguments.cache)
        best, (solutions, own) = log["sign"] * arguments.solu[name(path)], replay(log, limit)
        (final, integral), (alone, _) = score(solutions, best, limit), score(log["scip"], best, limit)
        print_row(name(path), f"{log['seconds']:.1f}", f"{own:.1f}", f"{alone:.1%}", f"{final:.1%}", f"{integral:.3f}")
        integrals.append(integral)
    print_row("Shifted geometric mean", "", "", "", "", f"{shifted_mean(integrals, INTEGRAL_SHIFT):.3f}")


if __name__ == "__main__":
    main()
