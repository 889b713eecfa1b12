"""`find` on a warm Dask cluster of two processes on this machine, against two threads."""

import sys
import time

import distributed
import numpy as np
from ablation import ratio, read_references
from harness import argument_parser, chosen_models, name, print_header, print_row

from scylla_scip import find
from scylla_scip.compare.metrics import primal_integral
from scylla_scip.scip.reading import read_model


def run(path, best, seconds, **keywords):
    """The primal integral, and the seconds that the call took beyond its limit."""
    model, started = read_model(path), time.perf_counter()
    found = [each for each in find(model, time_limit=seconds, **keywords).solutions if each.time <= seconds]
    return primal_integral(found, best, seconds), time.perf_counter() - started - seconds


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--solu", required=True, type=read_references, help="the best known values")
    parser.add_argument("--time-limit", type=float, default=10.0)
    arguments = parser.parse_args()
    paths, results = chosen_models(arguments), []
    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        # The processes import the package and load its kernels.
        find(paths[0], time_limit=arguments.time_limit, scheduler=client)
        for path in paths:
            given = (path, arguments.solu[name(path)], arguments.time_limit)
            results.append([run(*given, scheduler=client), run(*given, threads=2)])
            print(name(path), *(f"{each:.4f}" for pair in results[-1] for each in pair), file=sys.stderr, flush=True)
    (ours, overruns), (theirs, _) = np.array(results).transpose(1, 2, 0)
    print_header("Primal integral, to two threads'", "Longest overrun, s")
    print_row(ratio(ours, theirs), f"{overruns.max():.2f}")


if __name__ == "__main__":
    main()
