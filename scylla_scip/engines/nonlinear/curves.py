"""Linear stand-ins for functions y = f(u) of one argument, exact at a centre.

- A curve that bends the way that its rows want becomes some of its tangents.
- Some of the others become four chords, of which binaries choose one.
- The rest become one line, and their arguments stay within a trust region.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.random import Generator

from scylla_scip.core.expressions.graph import ABS, POWER, Graph, sample_unary
from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.core.rows import picks

_FAR = 1e6  # An argument whose bound lies further from the centre counts as unbounded,
_OPEN_REACH = 10.0  # and is then sampled up to so many times its size away.
_NEAR_SHARES, _FAR_SHARE = (0.05, 0.3), 0.7  # The samples on each side, as shares of the two reaches.
_END, _FAR_SAMPLE, _NEAR_SAMPLE, _CENTRE = 0, 1, 2, 4  # Their places in a line of samples, from the left.
_STEEPEST = 1e7  # A steeper line would give the LP trouble.
_MOST_TANGENTS = 1500  # About so many in all, beside those at the centre.
_POLE = 1e3  # An end at which the function is so many times its size at the last sample is left out.
_MOST_CHORDED = (0, 0, 10, 40)  # The number of curves that get chords is drawn from these. Chords make a sub-MIP hard.


class Samples(NamedTuple):
    """A line for each curve, with its argument rising from the left end over the centre to the right end."""

    arguments: Floats
    values: Floats
    slopes: Floats
    curvatures: Floats

    def take(self, which: Flags | Integers) -> "Samples":
        return Samples._make(part[which] for part in self)


class Lines(NamedTuple):
    """Rows lhs <= on_arguments @ u + on_values @ y + on_extras @ e <= rhs. Each extra column e is between 0 and 1."""

    on_arguments: Any
    on_values: Any
    on_extras: Any
    lhs: Floats
    rhs: Floats
    is_soft: Flags  # The rows that may cut off true points.
    is_integer: Flags  # Of the extra columns.


def sampled(
    graph: Graph, nodes: Integers, lower: Floats, centre: Floats, upper: Floats, generator: Generator
) -> Samples:
    """The three arrays are over the nodes' arguments. Near samples scale with the centre, so wide bounds do no harm."""
    has_pole = (graph.operators[nodes] == POWER) & (graph.parameters[nodes] < 0)  # Samples keep to the centre's side.
    lower = np.where(has_pole & (centre > 0), np.maximum(lower, 0.0), lower)
    upper = np.where(has_pole & (centre < 0), np.minimum(upper, 0.0), upper)
    sides, size = [], np.abs(centre)
    for sign, reach in ((-1.0, centre - lower), (1.0, upper - centre)):
        reach = np.where(reach < _FAR * np.maximum(size, 1.0), reach, _OPEN_REACH * np.maximum(size, 1.0))
        near = np.where(size > 1e-3 * reach, np.minimum(reach, size), reach) * generator.uniform(0.5, 1.5, len(size))
        far = reach * _FAR_SHARE * generator.uniform(0.7, 1.3, len(size))
        sides.append([centre + sign * step for step in (*(share * near for share in _NEAR_SHARES), far, reach)])
    arguments = np.clip(np.column_stack([*sides[0][::-1], centre, *sides[1]]), lower[:, None], upper[:, None])
    result = np.empty((3, *arguments.shape))
    sample_unary(graph, nodes, arguments, result)
    result[2, graph.operators[nodes] == ABS] = 1.0  # It is convex, though it has no curvature at any sample.
    return _without_poles(Samples(arguments, *result))


def stand_ins(
    samples: Samples, wants_low: Flags, wants_high: Flags, has_two_values: Flags, radius: float, generator: Generator
) -> tuple[Lines, Floats, Floats]:
    """Return the rows, and the bounds of each argument's trust region."""
    is_convex, is_concave = (samples.curvatures >= 0).all(axis=1), (samples.curvatures <= 0).all(axis=1)
    is_outer = ((is_convex & ~wants_high) | (is_concave & ~wants_low)) & ~has_two_values
    others = np.flatnonzero(~is_outer & ~has_two_values)
    is_chorded = np.zeros(len(is_outer), np.bool_)
    is_chorded[generator.permutation(others)[: generator.choice(_MOST_CHORDED)]] = True
    is_chorded &= np.isfinite(samples.values).all(axis=1)
    is_line, (left, centre, right) = ~is_outer & ~is_chorded, samples.arguments[:, [_END, _CENTRE, -1]].T
    radii = np.where(is_line & ~has_two_values, radius, 1.0)
    reach = np.where(radii < 1, radii * (right - left), np.inf)
    blocks = [
        _tangents(samples, is_outer, np.where(wants_low, 1.0, -1.0), generator),
        _single_lines(samples, np.flatnonzero(is_line), radii, wants_low, wants_high),
        _chords(samples, np.flatnonzero(is_chorded), wants_low, wants_high),
    ]
    on_arguments, on_values, on_extras, *vectors = zip(*blocks, strict=True)
    matrices = (scipy.sparse.vstack(each, format="csr") for each in (on_arguments, on_values))
    lines = Lines._make([*matrices, scipy.sparse.block_diag(on_extras, format="csr"), *map(np.concatenate, vectors)])
    return lines, centre - reach, centre + reach


def _without_poles(samples: Samples) -> Samples:
    """Replace a sample by its inner neighbour where the function is undefined or far larger."""
    stacked = np.array(samples)
    for outer, inner in ((_FAR_SAMPLE, _NEAR_SAMPLE), (_END, _FAR_SAMPLE), (-2, -3), (-1, -2)):
        is_wild = ~(np.abs(stacked[1, :, outer]) <= _POLE * (1 + np.abs(stacked[1, :, inner])))
        stacked[:, is_wild, outer] = stacked[:, is_wild, inner]
    return Samples(*stacked)


def _tangents(samples: Samples, is_chosen: Flags, signs: Floats, generator: Generator) -> Lines:
    """sign * (y - slope * u) >= sign * intercept, at the centre and at as many inner samples as can be afforded."""
    arguments, values, slopes, _ = (part[:, 1:-1] for part in samples)
    intercepts = values - slopes * arguments
    is_new = np.diff(slopes, axis=1, prepend=np.inf) != 0
    is_new &= generator.random(is_new.shape) * is_chosen.sum() * is_new.shape[1] < _MOST_TANGENTS
    is_new[:, _CENTRE - 1] = True
    curve, place = np.nonzero(is_chosen[:, None] & is_new & (np.abs(slopes) < _STEEPEST) & (np.abs(intercepts) < 1e12))
    signs, count = signs[curve], len(is_chosen)
    matrices = picks(curve, count, -signs * slopes[curve, place]), picks(curve, count, signs)
    return _without_extras(*matrices, signs * intercepts[curve, place], np.full(len(curve), np.inf), is_soft=False)


def _single_lines(samples: Samples, which: Integers, radii: Floats, wants_low: Flags, wants_high: Flags) -> Lines:
    """The tangent at the centre. At an end of the range a secant serves better, as for a cost that starts steeply."""
    (arguments, values, slopes, _), count, each = samples.take(which), len(radii), np.arange(len(which))
    centre, value, span = arguments[:, _CENTRE], values[:, _CENTRE], arguments[:, -1] - arguments[:, 0]
    radii = radii[which]
    distances = np.abs(arguments - centre[:, None])
    other = np.argmin(np.where(distances > 0, np.abs(distances - (radii * span)[:, None]), np.inf), axis=1)
    secants = (values[each, other] - value) / (arguments[each, other] - centre)
    is_at_end = np.minimum(distances[:, 0], distances[:, -1]) <= 1e-4 * span
    slope = np.nan_to_num(np.where(is_at_end, secants, slopes[:, _CENTRE])).clip(-_STEEPEST, _STEEPEST)
    intercepts = np.nan_to_num(value - slope * centre)
    lhs, rhs = np.where(wants_low[which], intercepts, -np.inf), np.where(wants_high[which], intercepts, np.inf)
    return _without_extras(
        picks(which, count, -slope), picks(which, count, np.ones(len(which))), lhs, rhs, is_soft=True
    )


def _chords(samples: Samples, which: Integers, wants_low: Flags, wants_high: Flags) -> Lines:
    """The incremental model: a share of each chord is used, and a binary lets it begin once the last one is full."""
    corners = [_END, _NEAR_SAMPLE, _CENTRE, -1 - _NEAR_SAMPLE, -1]
    arguments, values = samples.arguments[which][:, corners], samples.values[which][:, corners]
    curve, chord = np.nonzero(np.diff(arguments) > 0)
    later = 1 + np.flatnonzero(np.diff(curve) == 0)
    shape, count = (len(which), len(curve)), len(wants_low)
    rises = [
        scipy.sparse.csr_array((-np.diff(each)[curve, chord], (curve, np.arange(len(curve)))), shape)
        for each in (arguments, values)
    ]
    ones, switches = np.ones(len(later)), scipy.sparse.eye_array(len(later))
    order = [[picks(later - 1, len(curve), ones), -switches], [picks(later, len(curve), -ones), switches]]
    on_extras = scipy.sparse.block_array([[rises[0], None], [rises[1], None], *order], format="csr")
    rows, height = np.arange(len(which)), on_extras.shape[0]
    on_arguments, on_values = (
        scipy.sparse.csr_array((np.ones(len(which)), (rows + first, which)), (height, count))
        for first in (0, len(which))
    )
    lhs = np.concatenate([arguments[:, 0], np.where(wants_low[which], values[:, 0], -np.inf), 0 * ones, 0 * ones])
    rhs = np.concatenate(
        [arguments[:, 0], np.where(wants_high[which], values[:, 0], np.inf), np.full(2 * len(later), np.inf)]
    )
    is_soft = np.isin(np.arange(height), rows + len(which))
    return Lines(on_arguments, on_values, on_extras, lhs, rhs, is_soft, np.arange(on_extras.shape[1]) >= len(curve))


def _without_extras(on_arguments: Any, on_values: Any, lhs: Floats, rhs: Floats, is_soft: bool) -> Lines:
    flags = np.full(len(lhs), is_soft), np.zeros(0, np.bool_)
    return Lines(on_arguments, on_values, scipy.sparse.csr_array((len(lhs), 0)), lhs, rhs, *flags)
