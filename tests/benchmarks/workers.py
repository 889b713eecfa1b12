"""What more workers find, on the clock of work: a simulation of as many cores, on a machine with fewer.

A run is fixed by its counts of work. A solution's time is the work of the slowest worker up to the exchange that
reports it, plus the reading of the model and every check at full cost. Waiting for each other or for the GIL is not
in it: `--real` shows that, with as many cores as workers.
"""

import functools
import multiprocessing
import sys
import time

import numpy as np
from ablation import gap_and_integral, ratio, reference_parser
from harness import Recorder, chosen_models, name, print_header, print_row

from scylla_scip.core.options import Options
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.heuristics.tools import is_large
from scylla_scip.scip.extraction.extract import extract_original
from scylla_scip.scip.reading import read_model
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.solver import Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.warm_up import warm_up
from scylla_scip.search.worker import Job

READING_PASSES = 100  # Extraction and scaling, which no worker can share.


class TimedRecorder(Recorder):
    """Its clock is the wall's, at 1e9 units a second."""

    def note_progress(self, work, gain=0.0, lp_gap=None):
        self.work = 1e9 * (time.perf_counter() - self.steps[0])


def run(extraction, best, workers, seed, arguments):
    """The primal integral, and the processor time over the wall time of all workers."""
    problem, limit = extraction.problem, arguments.work
    set_up = READING_PASSES * problem.size
    recorder = (TimedRecorder if arguments.real else Recorder)(limit - set_up)
    stop = StopSignal(lambda: StopReason.TIME_LIMIT if recorder.work > limit - set_up else None)
    job = Job(problem, Options(threads=workers, seed=seed))
    started = time.process_time()
    Solver(job, services(stop, presolves=not is_large(problem)), Statistics(), stop).run(recorder)
    busy = (time.process_time() - started) / (workers * (time.perf_counter() - recorder.steps[0]))
    found = [(set_up + work, extraction.scale.outward(value)) for work, value in recorder.solutions]
    return gap_and_integral(found, best, limit)[1], busy


def measure(path, arguments):
    extraction = extract_original(read_model(path))
    best, seeds = arguments.solu[name(path)], range(arguments.seeds)
    results = [[run(extraction, best, count, seed, arguments) for seed in seeds] for count in arguments.workers]
    print(name(path), *(f"{each:.5f}" for each in np.array(results)[..., 0].ravel()), file=sys.stderr, flush=True)
    return results


def plot(counts, ratios, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(5, 3), layout="constrained")
    axes.plot(counts, ratios, marker="o")
    axes.set(xscale="log", xlabel="Workers (simulated)", ylabel="Primal integral, to one worker's", ylim=(0, 1.05))
    axes.set_xticks(counts, counts)
    axes.minorticks_off()
    figure.savefig(path, metadata={"Date": None})


def main():
    parser = reference_parser(__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2, 4, 8, 16])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--real", action="store_true", help="go by the wall clock instead")
    parser.add_argument("--plot", metavar="FILE")
    arguments = parser.parse_args()
    warm_up()
    with multiprocessing.Pool(arguments.jobs) as pool:
        results = pool.map(functools.partial(measure, arguments=arguments), chosen_models(arguments), chunksize=1)
    integrals, busy = np.array(results).transpose(3, 1, 0, 2).reshape(2, len(arguments.workers), -1)
    ratios = [ratio(each, integrals[0]) for each in integrals]
    print_header("Workers", "Primal integral", *["Busy"] * arguments.real)
    for count, each, shares in zip(arguments.workers, ratios, busy, strict=True):
        print_row(count, each, *[f"{shares.mean():.0%}"] * arguments.real)
    if arguments.plot:
        plot(arguments.workers, [float(each.split()[0]) for each in ratios], arguments.plot)


if __name__ == "__main__":
    main()
