"""Feasible, realistic MIPs of any size. As a script, it writes them as .mps files."""

import argparse
from pathlib import Path

import highspy
import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Problem

CHOICES = 24  # The sites that can serve a customer.
CUSTOMERS_PER_SITE = 10


def facility_location(nonzeros, seed=0):
    """Open sites (binary) and split each customer's demand among the open ones nearby, at the least cost.

    The columns are the shares, customer by customer, and then the sites. The rows are: each customer is served, each
    site's capacity, and no share without its site. All sites open with equal shares is feasible.
    """
    random = np.random.default_rng(seed)
    side = max(7, round((nonzeros / (4 * CHOICES * CUSTOMERS_PER_SITE)) ** 0.5))
    sites, customers = side * side, max(1, nonzeros // (4 * CHOICES))
    site, distance = _nearby_sites(random, customers, side)
    shares = len(site)
    demand = np.repeat(random.integers(5, 36, customers), CHOICES).astype(float)
    capacity = np.ceil(np.bincount(site, demand / CHOICES, sites) * random.uniform(2.0, 5.0, sites)) + 1

    share = np.arange(shares, dtype=np.int32)
    served = scipy.sparse.csr_array((np.ones(shares), (share // CHOICES, share)), shape=(customers, shares))
    load = scipy.sparse.csr_array((demand, (site, share)), shape=(sites, shares))
    its_site = scipy.sparse.csr_array((np.ones(shares), (share, site)), shape=(shares, sites))
    matrix = scipy.sparse.bmat(
        [[served, None], [load, scipy.sparse.diags(-capacity)], [scipy.sparse.identity(shares), -its_site]], "csr"
    )
    return Problem.build(
        cost=np.concatenate([demand * distance, np.round(30 * np.sqrt(capacity) * random.uniform(0.8, 1.2, sites))]),
        matrix=matrix,
        lhs=np.concatenate([np.ones(customers), np.full(sites + shares, -np.inf)]),
        rhs=np.concatenate([np.ones(customers), np.zeros(sites + shares)]),
        lower=0.0,
        upper=1.0,
        is_integer=np.arange(shares + sites) >= shares,
    )


def set_cover(nonzeros, seed=0):
    """Cover trips by crew duties, each a dozen trips close in time: ten or more nonzeros in a mean row and column."""
    random = np.random.default_rng(seed)
    length = 12
    duties = max(200, nonzeros // length)
    trips = max(200, duties // 4)
    # Every trip begins some duty, so taking all duties is feasible.
    gaps = random.integers(1, min(200, trips // length), (duties, length), dtype=np.int32)
    gaps[:, 0] = np.arange(duties) * trips // duties
    covered = (gaps.cumsum(axis=1, dtype=np.int32) % trips).ravel()
    starts = length * np.arange(duties + 1, dtype=np.int32)
    matrix = scipy.sparse.csc_array((np.ones(len(covered)), covered, starts), shape=(trips, duties))
    return Problem.build(random.integers(50, 150, duties), matrix, 1.0, np.inf, 0.0, 1.0, is_integer=True)


def _nearby_sites(random, customers, side):
    """Each customer's sites among the 7 by 7 around it, on a grid whose edges wrap, and the distances to them."""
    home = np.sort(random.integers(0, side * side, customers))[:, None]
    neighbour = random.random((customers, 49)).argsort(axis=1)[:, :CHOICES]
    north, east = neighbour // 7 - 3, neighbour % 7 - 3
    site = (home // side + north) % side * side + (home + east) % side
    offset = random.uniform(-0.5, 0.5, (2, customers, 1))
    return site.ravel().astype(np.int32), np.hypot(north + offset[0], east + offset[1]).ravel()


FAMILIES = {"facility": facility_location, "cover": set_cover}


def write(problem, path):
    rows, integers = problem.rows, np.flatnonzero(problem.is_integer)
    writer = highspy.Highs()
    writer.silent()
    writer.addCols(problem.column_count, problem.cost, problem.lower, problem.upper, 0, [], [], [])
    writer.addRows(problem.row_count, problem.lhs, problem.rhs, len(rows.values), rows.start, rows.indices, rows.values)
    writer.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
    writer.writeModel(str(path))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("nonzeros", nargs="+", help="such as 2e6 2e7")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for family, build in FAMILIES.items():
        for size in arguments.nonzeros:
            write(build(int(float(size))), arguments.folder / f"{family}-{size}.mps")


if __name__ == "__main__":
    main()
