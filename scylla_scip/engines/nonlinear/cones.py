"""Finds the quadratic rows that bound a convex set, and gives tangents to them.

With a last variable that is always 1, a row with one side is x'Mx <= 0. If M has one negative eigenvalue, that reads
|Ax| <= |a'x|: a second-order cone and its mirror image. Convex rows, x y >= 4 and x^2 <= y z are all of this kind.
For any unit vector u, the cone lies in the half-space u'Ax <= a'x.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.random import Generator

from scylla_scip.core.problem import Flags, Floats, Integers, Problem
from scylla_scip.core.quadratic import QuadraticRows

_MOST_VARIABLES = 40  # A few tangents say little about a cone in more.
_ZERO = 1e-9  # Relative, of an eigenvalue or a tangent's coefficient.
_DISTANCES = (0.03, 0.15, 0.6)  # Tangents touch at the centre, and on both sides of it at these distances, in units.
_FAR_POINTS = 3  # So many more touch anywhere within the bounds.
_APEX = 1e-5  # A point this close to the apex does not tell a cone from its mirror image.


class Tangents(NamedTuple):
    """matrix @ x <= rhs, in place of the rows that are cones."""

    is_cone: Flags
    matrix: Any
    rhs: Floats
    work: int


def cone_tangents(
    problem: Problem, rows: QuadraticRows, among: Flags, centre: Floats, units: Floats, generator: Generator
) -> Tangents:
    width = problem.column_count
    is_fit = among & (np.isinf(rows.lhs) != np.isinf(rows.rhs))
    pattern = rows.pattern(width)
    lengths, is_cone = np.diff(pattern.indptr), np.zeros(rows.row_count, bool)
    points = np.pad(_touching_points(problem, centre, units, generator) / units, ((0, 0), (0, 1)), constant_values=1.0)
    blocks, work = [scipy.sparse.csr_array((0, width + 1))], 0
    for length in np.unique(lengths[is_fit & (lengths <= _MOST_VARIABLES)]).tolist():
        which = np.flatnonzero(is_fit & (lengths == length))
        members = np.append(pattern[which].indices.reshape(-1, length), np.full((len(which), 1), width), axis=1)
        is_cone[which], cuts = _tangents(_forms(rows, which, members, np.append(units, 1.0)), points[:, members])
        columns = np.broadcast_to(members[is_cone[which]], cuts.shape).ravel()
        start = np.arange(0, cuts.size + 1, length + 1)
        blocks.append(scipy.sparse.csr_array((cuts.ravel(), columns, start), shape=(len(start) - 1, width + 1)))
        work += 300_000 + 500 * len(which) * (length + 1) ** 2
    matrix = scipy.sparse.vstack(blocks, format="csr") @ scipy.sparse.diags_array(1 / np.append(units, 1.0))
    return Tangents(is_cone, matrix[:, :width], -matrix[:, [width]].toarray().ravel(), work)


def _touching_points(problem: Problem, centre: Floats, units: Floats, generator: Generator) -> Floats:
    """The first is the centre."""
    lower, upper = problem.lower, problem.upper
    steps = np.array(_DISTANCES)[:, None] * units * generator.normal(size=(len(_DISTANCES), len(units)))
    ends = np.where(np.isfinite(lower), lower, centre - units), np.where(np.isfinite(upper), upper, centre + units)
    far = ends[0] + (ends[1] - ends[0]) * generator.random((_FAR_POINTS, len(units)))
    return np.clip(np.vstack([centre, centre + steps, centre - steps, far]), lower, upper)


def _forms(rows: QuadraticRows, which: Integers, members: Integers, units: Floats) -> Floats:
    """The matrix M of each of these rows, over its members in their units."""
    count, size = members.shape
    one, forms = len(units) - 1, np.zeros((count, size, size))
    keys = (np.arange(count)[:, None] * len(units) + members).ravel()
    place = np.full(rows.row_count, -1)
    place[which] = np.arange(count)
    linear_rows = np.repeat(place, np.diff(rows.linear.start))
    owner = np.append(place[rows.term_rows()], linear_rows)
    first, second = np.append(rows.first, rows.linear.indices), np.append(rows.second, np.full(len(linear_rows), one))
    values, kept = np.append(rows.values, rows.linear.values) * units[first] * units[second], owner >= 0
    places = (np.searchsorted(keys, (owner * len(units) + each)[kept]) % size for each in (first, second))
    np.add.at(forms, (owner[kept], *places), values[kept])
    has_rhs = np.isfinite(rows.rhs[which])
    forms[:, -1, -1] = -np.where(has_rhs, rows.rhs[which], rows.lhs[which])
    return np.where(has_rhs, 0.5, -0.5)[:, None, None] * (forms + forms.transpose(0, 2, 1))


def _tangents(forms: Floats, points: Floats) -> tuple[Flags, Floats]:
    """Which forms are cones, and for each point and each of those the coefficients c of a tangent c'x <= 0."""
    values, vectors = np.linalg.eigh(forms)
    values /= np.abs(values).max(axis=1, keepdims=True)
    is_cone = (values[:, 0] < -_ZERO) & (values[:, 1] > -_ZERO) & (values[:, -1] > _ZERO)
    values, points = values[is_cone], points[:, is_cone]
    factors = vectors[is_cone] * np.sqrt(np.abs(values) * (np.abs(values) > _ZERO))[:, None, :]
    images = np.einsum("pcm,cme->pce", points, factors)
    heights, radii = images[:, :, 0], np.linalg.norm(images[:, :, 1:], axis=2)
    # Of a cone and its mirror image, take the one that holds the first point to lie in either, or else the nearest.
    witness = np.argmax(np.minimum(np.abs(heights) / (radii + _APEX), 0.99), axis=0)
    directions = images / np.maximum(radii, 1e-300)[:, :, None]
    directions[:, :, 0] = np.where(heights[witness, np.arange(len(witness))] >= 0, -1.0, 1.0)
    cuts = np.einsum("pce,cme->pcm", directions, factors)
    cuts /= np.maximum(np.abs(cuts[:, :, :-1]).max(axis=2, keepdims=True), _ZERO)
    return is_cone, np.where(np.abs(cuts) > _ZERO, cuts, 0.0)
