"""The steps of reflected Halpern PDHG (Lu, Peng and Yang, cuPDLPx, arXiv 2507.14051), one block at a time.

With z = (x, y), the anchor z0, and k steps since the restart:

    x+ = prox(x - tau D^2 (c - A'y))
    y+ = max(y + sigma R^2 (lhs - A xbar), 0) + min(y + sigma R^2 (rhs - A xbar), 0),    xbar = 2 x+ - x
    z  = share (2 z+ - z) + (1 - share) z0,                                             share = (k + 1) / (k + 2)

The scaling R A D appears only as a step size for each row and column. So all vectors are in the model's own units, and
the matrix keeps its own values, which are often all ones or exact in single precision. z+ is the *candidate*: unlike z
it is within the bounds, so it is what we test and report.

A step is bound by memory traffic, and bounds, sides, costs and step sizes are often the same from block to block. A
block therefore reads each of them from its *source*: the start of an earlier block with the same values, which is
still in the cache, or else its own start.
"""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats, Indices
from scylla_scip.engines.lp.packed import Singles


class Primal(NamedTuple):
    """The vectors over the columns, in packed order."""

    reflected: Floats  # xbar. x follows from it and the anchor, so x is not stored, which saves memory traffic.
    anchor: Floats
    candidate: Floats
    step: Singles  # D^2.
    lower: Floats
    upper: Floats
    cost: Floats
    curvature: Floats
    weight: Floats
    target: Floats


class Dual(NamedTuple):
    """The vectors over the rows, in packed order."""

    current: Floats
    anchor: Floats
    candidate: Floats
    step: Singles  # R^2.
    lhs: Floats
    rhs: Floats
    reflected_activity: Floats  # A xbar, in the step that gave the candidate.


@inline
def clip(value: float, lowest: float, highest: float) -> float:
    value = value if value > lowest else lowest
    return value if value < highest else highest


@kernel
def find_sources(words: Indices, width: int, block_line: Indices, sources: Indices, field: int) -> None:
    """Fill `sources[:, field]` for a vector that is viewed as `width` words to an element."""
    source = np.int64(0)
    for block in range(len(sources)):
        first, end = np.int64(block_line[block]), np.int64(block_line[block + 1])
        shift = np.uint64((first - source) * width)
        differences = 0
        for word in range(np.uint64(first * width), np.uint64(end * width)):
            differences += words[word] != words[word - shift]
        source = first if differences else source
        sources[block, field] = source


@subroutine
def step_primal(
    primal: Primal,
    first: int,
    sources: Indices,
    products: Floats,
    tau: float,
    last_share: float,
    is_linear: bool,
    candidate: Floats,
) -> None:
    """Step the columns from `first` on, given their part of A'y, and write their part of x+ to `candidate`."""
    step_at, lower_at, upper_at, cost_at = sources[0], sources[1], sources[2], sources[3]
    for place in range(np.uint64(len(products))):
        column = np.uint64(first) + place
        anchor = primal.anchor[column]
        current = anchor + last_share * (primal.reflected[column] - anchor)
        step = tau * primal.step[step_at + place]
        value = current - step * (primal.cost[cost_at + place] - products[place])
        if not is_linear:
            # The exact minimiser with both terms: shrink for the curvature, then move towards the target.
            damping = 1.0 / (1.0 + step * primal.curvature[column])
            pull = step * primal.weight[column]
            value = clip(primal.target[column], (value - pull) * damping, (value + pull) * damping)
        value = clip(value, primal.lower[lower_at + place], primal.upper[upper_at + place])
        candidate[place] = value
        primal.reflected[column] = 2.0 * value - current


@subroutine
def step_dual(
    dual: Dual, first: int, sources: Indices, products: Floats, sigma: float, share: float, candidate: Floats
) -> None:
    """Step the rows from `first` on, given their part of A xbar, and write their part of y+ to `candidate`."""
    step_at, lhs_at, rhs_at = sources[0], sources[1], sources[2]
    for place in range(np.uint64(len(products))):
        row = np.uint64(first) + place
        current, anchor, activity = dual.current[row], dual.anchor[row], products[place]
        step, lhs, rhs = sigma * dual.step[step_at + place], dual.lhs[lhs_at + place], dual.rhs[rhs_at + place]
        value = clip(0.0, current + step * (lhs - activity), current + step * (rhs - activity))
        candidate[place] = value
        dual.current[row] = anchor + share * (2.0 * value - current - anchor)
