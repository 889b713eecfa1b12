"""Binary problems with no rows: our search beside D-Wave's tabu search and simulated annealing.

Each contender gets the same seconds of processor time on one thread, from a problem that is already in memory, so the
figures depend little on what else the machine is doing. It needs `pip install dwave-samplers`.
"""

import argparse
import statistics
import time
from pathlib import Path

import numpy as np
import scipy.sparse
from downloading import models_of
from harness import name, print_header, print_row

from scylla_scip.compare.models import read_solu
from scylla_scip.core.options import Options
from scylla_scip.core.statistics import Statistics
from scylla_scip.engines.quadratic.flipper import Flipper, is_qubo
from scylla_scip.scip.extraction.extract import extract_original
from scylla_scip.scip.reading import read_model
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.solver import Client, Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.warm_up import warm_up, warm_up_quadratic
from scylla_scip.search.worker import Allowance, Job

try:
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler, TabuSampler
except ImportError:
    raise SystemExit("This benchmark needs D-Wave's samplers: pip install dwave-samplers") from None

TABU_MILLISECONDS = 1000  # Of one call, which D-Wave measures by the wall clock.
SWEEPS = (1000, 100_000)  # D-Wave's default, and a length that does better on large sparse models.
CONTENDERS = ("Scylla", "D-Wave tabu", *(f"D-Wave annealing, {sweeps:,} sweeps" for sweeps in SWEEPS))


class TimedClient(Client):
    def __init__(self, seconds):
        self.end, self.best = time.process_time() + seconds, np.inf

    def check(self, candidate):
        self.best = min(self.best, candidate.objective)
        return True

    def allowance(self):
        return Allowance() if time.process_time() < self.end else Allowance(work=0)


def scylla(problem, seconds):
    client, stop = TimedClient(seconds), StopSignal()
    Solver(Job(problem, Options()), services(stop, presolves=False), Statistics(), stop).run(client)
    return client.best


def dwave(problem, seconds, sample):
    """The best of as many calls as begin within the time. The last one may run over."""
    free = np.flatnonzero(problem.lower < problem.upper)
    products = scipy.sparse.triu(problem.hessian.to_scipy(problem.column_count)[free][:, free], 1).tocoo()
    terms = products.row, products.col, products.data
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(problem.gradient(problem.lower)[free], terms, 0.0, "BINARY")
    end, best, seed = time.process_time() + seconds, np.inf, 0
    while time.process_time() < end:
        values, point = sample(model, seed := seed + 1).first.sample, problem.lower.copy()
        point[free] += [values[index] for index in range(len(free))]
        best = min(best, problem.objective(point))
    return best


def tabu(model, seed):
    return TabuSampler().sample(model, timeout=TABU_MILLISECONDS, seed=seed)


def annealing(sweeps):
    reads = max(20_000 // sweeps, 1)  # So that the overhead of a call stays small.
    return lambda model, seed: SimulatedAnnealingSampler().sample(model, num_sweeps=sweeps, num_reads=reads, seed=seed)


def kernel_rates(problem):
    """Millions a second: flips that annealing tests, flips that it makes, and flips that tabu search makes."""
    generator = np.random.default_rng(0)
    flipper = Flipper(problem, generator)
    start, scale, sweeps = generator.random(flipper.count) < 0.5, flipper.typical_change, 50_000_000 // flipper.count
    annealing_time = microseconds(flipper.anneal(start, 0.6 * scale, 0.08 * scale, sweeps))
    annealing_flips = flipper.flips
    tabu_time = microseconds(flipper.tabu_search(start, 10, 20, 500_000))
    tabu_flips = flipper.flips - annealing_flips
    return sweeps * flipper.count / annealing_time, annealing_flips / annealing_time, tabu_flips / tabu_time


def microseconds(job):
    began = time.process_time()
    sum(job)
    return 1e6 * (time.process_time() - began)


def gap(value, best):
    """Negative if the value beats the best known one. Both are those of a minimisation."""
    return (value - best) / max(abs(value), abs(best), 1.0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, help="a .test list, with best.solu beside it")
    parser.add_argument("--seconds", type=float, default=10.0)
    arguments = parser.parse_args()
    references = read_solu(arguments.models.with_name("best.solu"))
    warm_up()
    warm_up_quadratic()
    rates = ("Annealing, M tests/s", "Annealing, M flips/s", "Tabu, M flips/s")
    print_header("Model", "Variables", "Products", *rates, *CONTENDERS)
    gaps = []
    for path in models_of(arguments.models):
        model = read_model(path)
        extraction = extract_original(model)
        problem, best = extraction.problem, extraction.scale.inward(references[name(path)])
        if not is_qubo(problem):
            raise SystemExit(f"{path} has rows, or variables that are not binary")
        values = [scylla(problem, arguments.seconds)]
        values += [dwave(problem, arguments.seconds, sample) for sample in (tabu, *map(annealing, SWEEPS))]
        gaps.append([gap(value, best) for value in values])
        cells = *(f"{rate:.3g}" for rate in kernel_rates(problem)), *(f"{each:.3%}" for each in gaps[-1])
        print_row(name(path), np.count_nonzero(problem.lower < problem.upper), len(problem.hessian.values) // 2, *cells)
    print_row("Mean", *[""] * 5, *(f"{statistics.mean(column):.3%}" for column in zip(*gaps, strict=True)))


if __name__ == "__main__":
    main()
