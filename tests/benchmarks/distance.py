"""The l1 distance against the l2 distance: the pump alone, with Halpern PDHG, up to its first solution.

Like the ablation it counts work, so its figures repeat exactly.
"""

import functools
import multiprocessing

import numpy as np
from ablation import gap_and_integral, presolved, reference_parser
from harness import chosen_models, name, print_header, print_row

from scylla_scip.options import Options
from scylla_scip.search.warm_up import warm_up

DISTANCES = ("l1", "l2")


def measure(path, references, work_limit):
    problem, to_model = presolved(path)
    runs = [
        gap_and_integral(
            problem, to_model, references[name(path)], work_limit, Options(algorithm="paper", distance=each)
        )
        for each in DISTANCES
    ]
    return (problem.is_integer & (problem.upper - problem.lower > 1)).any(), runs


def main():
    arguments = reference_parser(__doc__).parse_args()
    warm_up()
    job = functools.partial(measure, references=arguments.solu, work_limit=arguments.work)
    with multiprocessing.Pool(arguments.jobs) as pool:
        is_general, runs = map(np.array, zip(*pool.map(job, chosen_models(arguments), chunksize=1), strict=True))
    print_header("Models", "Distance", "Found", "Mean gap", "Primal integral")
    for title, chosen in (("binary", ~is_general), ("with general integers", is_general)):
        for distance, (gaps, integrals) in zip(DISTANCES, runs[chosen].transpose(1, 2, 0), strict=True):
            integral = np.exp(np.log(integrals + 0.001).mean()) - 0.001
            print_row(
                f"{chosen.sum()} {title}",
                distance,
                (gaps < 2).sum(),
                f"{gaps.clip(max=1).mean():.0%}",
                f"{integral:.2f}",
            )


if __name__ == "__main__":
    main()
