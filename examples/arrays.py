"""Call Scylla like `scipy.optimize.milp`: place the cheapest masts that cover every village twice."""

import argparse

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from scylla_scip import milp

SITES_IN_REACH = 20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=5000)
    parser.add_argument("--seconds", type=float, default=3)
    arguments = parser.parse_args()

    random = np.random.default_rng(1)
    sites, villages = random.random((arguments.sites, 2)), random.random((4 * arguments.sites, 2))
    cost = random.integers(50, 100, len(sites))
    _, nearest = KDTree(sites).query(villages, SITES_IN_REACH)
    rows = np.repeat(np.arange(len(villages)), SITES_IN_REACH)
    covers = csr_array((np.ones(nearest.size), (rows, nearest.ravel())), shape=(len(villages), len(sites)))

    result = milp(
        cost,
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(covers, lb=2),
        options={"time_limit": arguments.seconds},
    )

    print(result.message)
    if result.success:
        print(f"{result.x.sum():.0f} masts at a cost of {result.fun:,.0f}")
        print(f"Each village is covered at least {(covers @ result.x).min():.0f} times")


if __name__ == "__main__":
    main()
