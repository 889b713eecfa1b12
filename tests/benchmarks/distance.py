"""The l1 distance against the l2 distance: the pump alone, with Halpern PDHG, up to its first solution.

Like the ablation it counts work, so its figures repeat exactly.
"""

import functools
import multiprocessing

import numpy as np
from ablation import presolved, ratio, reference_parser, score, search
from harness import chosen_models, name, print_header, print_row

from scylla_scip.core.options import Options
from scylla_scip.search.warm_up import warm_up
from scylla_scip.search.worker import Job

DISTANCES = ("l1", "l2")


def measure(path, references, work_limit):
    problem, to_model = presolved(path)
    jobs = (Job(problem, Options(algorithm="paper", distance=distance)) for distance in DISTANCES)
    runs = [score(search(job, work_limit), to_model, references[name(path)], work_limit) for job in jobs]
    return (problem.is_integer & (problem.upper - problem.lower > 1)).any(), runs


def main():
    arguments = reference_parser(__doc__).parse_args()
    warm_up()
    job = functools.partial(measure, references=arguments.solu, work_limit=arguments.work)
    with multiprocessing.Pool(arguments.jobs) as pool:
        is_general, runs = map(np.array, zip(*pool.map(job, chosen_models(arguments), chunksize=1), strict=True))
    print_header("Models", "Distance", "Found", "Mean gap", "Work to the first solution", "Primal integral")
    for title, chosen in (("binary", ~is_general), ("with general integers", is_general)):
        gaps, integrals, waits = runs[chosen].transpose(2, 1, 0)
        for distance, final, wait, integral in zip(DISTANCES, gaps, waits, integrals, strict=True):
            ratios = ratio(wait, waits[0]), ratio(integral, integrals[0])
            print_row(
                f"{chosen.sum()} {title}", distance, (final < 2).sum(), f"{final.clip(max=1).mean():.0%}", *ratios
            )


if __name__ == "__main__":
    main()
