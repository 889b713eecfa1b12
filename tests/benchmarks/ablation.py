"""What each technique adds: the search for a fixed amount of work, with one left out at a time.

It counts work, not seconds, so its figures repeat exactly and do not depend on what else the machine is doing.
"""

import ast
import contextlib
import functools
import multiprocessing
import sys
from collections import defaultdict
from pathlib import Path
from unittest import mock

import numpy as np
from harness import Recorder, argument_parser, chosen_models, name, print_header, print_row
from pyscipopt import SCIP_PARAMSETTING

from scylla_scip.compare.metrics import INTEGRAL_SHIFT, gap_at, primal_integral
from scylla_scip.compare.models import read_solu
from scylla_scip.compare.records import Incumbent
from scylla_scip.core.options import Options
from scylla_scip.scip.extraction.extract import extract
from scylla_scip.scip.reading import read_model
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.delta import Delta
from scylla_scip.search.solver import Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.techniques import TECHNIQUES
from scylla_scip.search.warm_up import warm_up
from scylla_scip.search.worker import Job


def extracted(path):
    """Return the problem, and the map from its objective to the model's."""
    model = read_model(path)
    model.setParams({"presolving/maxrounds": 0, "misc/usesymmetry": 0})
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.presolve()
    extraction = extract(model)
    return extraction.problem, extraction.scale.outward


def gap_and_integral(solutions, best, limit):
    """At the limit, for ever better solutions as (time, objective). The gap is 2 if there is none by then."""
    found = [Incumbent(time, objective, "") for time, objective in solutions if time <= limit]
    return float(gap_at(limit, found, best, without=2.0)), primal_integral(found, best, limit)


def search(job, work_limit, start=None):
    stop, recorder = StopSignal(), Recorder(work_limit)
    solver = Solver(job._replace(may_presolve=True), services(stop), recorder.statistics, stop)
    if start is not None:
        recorder.check(start)
        solver.receive(Delta(start))
    solver.run(recorder)
    return recorder


def score(recorder, to_model, best, work_limit):
    """The final gap, the primal integral, and the share of the work that passed without a solution."""
    found = [(work, to_model(objective)) for work, objective in recorder.solutions]
    return *gap_and_integral(found, best, work_limit), min([work_limit, *(work for work, _ in found)]) / work_limit


def changed_constants(settings):
    """A context in which each setting holds, such as heuristics.annealing._FIRST_PASSES=800."""
    stack = contextlib.ExitStack()
    for target, value in (setting.split("=") for setting in settings):
        stack.enter_context(mock.patch(f"scylla_scip.{target}", ast.literal_eval(value)))
    return stack


def ablate(path, references, switches, work_limit, after, seeds):
    problem, to_model = extracted(path)
    results, start = [], search(Job(problem, Options()), after).best if after else None
    for switch in switches:
        kept = tuple(each for each in TECHNIQUES if each.name not in switch.split(","))
        with changed_constants(each for each in switch.split(",") if "=" in each):
            runs = [search(Job(problem, Options(seed=seed), techniques=kept), work_limit, start) for seed in seeds]
        scores = np.array([score(run, to_model, references[name(path)], work_limit) for run in runs])
        shifted = np.exp(np.log(scores[:, 1:] + INTEGRAL_SHIFT).mean(axis=0))
        results.append((scores[:, 0].mean(), *(shifted - INTEGRAL_SHIFT)))
    print(name(path), *(f"{final:.5f}/{integral:.5f}" for final, integral, _ in results), file=sys.stderr, flush=True)
    return results


def print_gains(paths, work_limit):
    """Sum each technique's relative improvements after the first tenth of the work, and average where it ran."""
    gains = defaultdict(list)
    for path in paths:
        problem, to_model = extracted(path)
        run = search(Job(problem, Options()), work_limit)
        sums = {finder: 0.0 for finder, each in run.statistics.techniques.items() if each.work > 1e6}
        values = [to_model(objective) for _, objective in run.solutions]
        for (work, _), finder, old, new in zip(run.solutions[1:], run.finders[1:], values, values[1:], strict=False):
            if work >= work_limit / 10 and finder in sums:
                sums[finder] += abs(old - new) / max(abs(old), abs(new))
        for finder, gain in sums.items():
            gains[finder].append(gain)
    print_header("Technique", "Models", "Gain")
    for finder, each in gains.items():
        print_row(finder, len(each), f"{np.mean(each):.2%}")


def read_references(path):
    return read_solu(Path(path))


def reference_parser(description):
    parser = argument_parser(description)
    parser.add_argument("--solu", required=True, type=read_references, help="the best known values")
    parser.add_argument("--work", type=float, default=4e9, help="for each run; 1e9 is about a second")
    parser.add_argument("--jobs", type=int, default=1)
    return parser


def ratio(values, references):
    """Of the shifted geometric means, with its 95% interval."""
    logarithms = np.log((values + INTEGRAL_SHIFT) / (references + INTEGRAL_SHIFT))
    mean, error = logarithms.mean(), 2 * logarithms.std() / np.sqrt(len(logarithms))
    return f"{np.exp(mean):.2f} [{np.exp(mean - error):.2f}, {np.exp(mean + error):.2f}]"


def main():
    parser = reference_parser(__doc__)
    parser.add_argument("--without", nargs="*", default=[each.name for each in TECHNIQUES], help="a,b leaves out both")
    parser.add_argument(
        "--tune", nargs="*", default=[], help="try each module._CONSTANT=value instead; a,b changes both"
    )
    parser.add_argument(
        "--after", type=float, default=0, metavar="WORK", help="start all runs from the default's incumbent by then"
    )
    parser.add_argument("--seeds", type=int, default=1, help="runs of each model")
    parser.add_argument("--gains", action="store_true", help="leave nothing out, and print what each technique gains")
    arguments = parser.parse_args()
    if arguments.gains:
        print_gains(chosen_models(arguments), arguments.work)
        return
    switches = ["nothing", *(arguments.tune or arguments.without)]
    warm_up()
    job = functools.partial(
        ablate,
        references=arguments.solu,
        switches=switches,
        work_limit=arguments.work,
        after=arguments.after,
        seeds=range(arguments.seeds),
    )
    with multiprocessing.Pool(arguments.jobs) as pool:
        gaps, integrals, waits = np.array(pool.map(job, chosen_models(arguments), chunksize=1)).transpose(2, 1, 0)
    print_header(
        "Change" if arguments.tune else "Without", "Found", "Mean gap", "Work to the first solution", "Primal integral"
    )
    for switch, final, wait, integral in zip(switches, gaps, waits, integrals, strict=True):
        ratios = ratio(wait, waits[0]), ratio(integral, integrals[0])
        print_row(switch, (final < 2).sum(), f"{final.clip(max=1).mean():.1%}", *ratios)


if __name__ == "__main__":
    main()
