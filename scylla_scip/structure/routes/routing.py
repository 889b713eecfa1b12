"""The routes of a problem, and the way between them and its points."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from scylla_scip.core.problem import Flags, Floats, Integers, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.structure.matrices import NOISE, has_one_size, lengths
from scylla_scip.structure.routes import degrees
from scylla_scip.structure.routes.arcs import MISSING, Arcs, tabulate
from scylla_scip.structure.routes.degrees import FEWEST_STOPS
from scylla_scip.structure.routes.form import Form, choices, simplified, unit_rows
from scylla_scip.structure.routes.links import find_links
from scylla_scip.structure.routes.resources import Resource, find_resources, forwards

_FEWEST_ARCS = FEWEST_STOPS * (FEWEST_STOPS - 1)
_COMMON_SHARE = 0.3
_STAGE_PASSES, _STAGE_WORK = 60, 2_000_000  # Each stage of the detection takes about this much work.

Route = tuple[int, list[int]]  # A layer, and the stops in their order.


@dataclass(frozen=True)
class Routing:
    """A *term* is an arc, or the value of a resource at a stop. The arcs come first, in the order of their table.

    The terms of some routes give the point `rest + amounts @ embedding`. It is right in the columns that `is_known`.
    """

    arcs: Arcs
    resources: list[Resource]
    embedding: Any
    rest: Floats
    is_known: Flags

    @property
    def stop_count(self) -> int:
        return self.arcs.columns.shape[1] - 1

    @property
    def description(self) -> str:
        layers, count = len(self.arcs.fleet), len(self.resources)
        if layers == 1 and self.arcs.fleet[0] == 1:
            return f"a tour: {self.stop_count + 1} stops"
        vehicles = f", {layers} vehicles" if layers > 1 else ""
        along = ("", ", with a load or a time")[count] if count < 2 else f", with {count} loads or times"
        return f"routes: {self.stop_count} stops{vehicles}{along}"

    def arc_costs(self, problem: Problem) -> Floats:
        """By layer, tail and head. A missing arc's cost is infinite."""
        columns = self.arcs.columns
        costs = (self.embedding @ problem.cost)[: columns.size].reshape(columns.shape)
        return np.where(columns == MISSING, np.inf, costs)

    def routes_of(self, point: Floats) -> list[Route]:
        """Follow the point's arcs from the depot. The stops of a subtour are in no route."""
        columns, routes, seen = self.arcs.columns, [], {0}
        is_used = (columns >= 0) & (point[np.maximum(columns, 0)] > 0.5)
        is_used[:, 0] |= (columns[:, 0] < MISSING) & ~is_used.any(axis=(0, 1)) & is_used.any(axis=2)
        for layer, first in np.argwhere(is_used[:, 0]).tolist():
            stops, ahead = [], [first]
            while ahead := [each for each in ahead if each not in seen]:
                stops.append(ahead[0])
                seen.add(ahead[0])
                ahead = np.flatnonzero(is_used[layer, ahead[0]]).tolist()
            routes += [(layer, stops)] if stops else []
        return routes

    def point_of(self, terms: Integers, amounts: Floats) -> Floats:
        return self.rest + amounts @ self.embedding[terms]


def find_routing(problem: Problem, has_lazy_rows: bool) -> Sliced[Routing | None]:
    """Something must forbid subtours: MTZ rows, a flow, or lazy rows. Otherwise the arcs are a plain assignment."""
    if not _may_have_routes(problem, has_lazy_rows):
        return None
    stage_work = _STAGE_WORK + _STAGE_PASSES * problem.size
    form = simplified(problem)
    yield stage_work
    links = find_links(form)
    labels = links.labels()
    yield stage_work
    is_tied = (lengths(labels) > 1) | has_lazy_rows
    if np.count_nonzero(is_tied) < _FEWEST_ARCS:
        return None
    units = unit_rows(form.rows.take(abs(form.rows.matrix) @ ~form.is_choice == 0))
    graph = degrees.from_balances(units) or degrees.from_stars(units, labels)
    graph = graph or (degrees.from_edges(units) if has_lazy_rows else None)
    arcs = graph and tabulate(graph, units, labels, form.expansion @ problem.cost)
    yield stage_work
    if arcs is None or not _is_plausible(arcs, is_tied):
        return None
    arcs = forwards(arcs, links.differences, problem.column_count)
    resources = find_resources(arcs, links, form, problem.is_integer) if arcs.is_directed else []
    yield stage_work
    return _embedded(arcs, resources, form) if resources or has_lazy_rows else None


def _may_have_routes(problem: Problem, has_lazy_rows: bool) -> bool:
    """This test is quick, and most problems fail it: many choices of degree rows are in MTZ rows or act as switches."""
    is_choice, equations = choices(problem), np.flatnonzero(problem.lhs == problem.rhs)
    if len(equations) < FEWEST_STOPS or not (has_lazy_rows or np.count_nonzero(~is_choice) >= FEWEST_STOPS):
        return False
    matrix = problem.rows.to_scipy(problem.column_count)[equations]
    matrix = matrix[(lengths(matrix) > 2) & (abs(matrix) @ is_choice > 0)]
    matrix = matrix[has_one_size(matrix)]
    equation_counts = np.bincount(matrix.indices, minlength=len(is_choice))
    is_arc = is_choice & (equation_counts > 0)
    if matrix.shape[0] < FEWEST_STOPS or np.count_nonzero(is_arc) < _FEWEST_ARCS:
        return False
    if has_lazy_rows:
        return _is_common(is_arc[is_choice])
    others = problem.columns.to_scipy(problem.row_count)[np.flatnonzero(~is_choice)]
    counts = np.bincount(others.indices, minlength=problem.row_count)
    is_mtz = (counts == 2) & (np.abs(others.sum(axis=0)) <= NOISE * abs(others).sum(axis=0))
    is_indicator = problem.rows_of(is_choice & ~is_arc & (np.diff(problem.columns.start) == 2))
    is_gate = ((counts == 1) | is_indicator) & (np.diff(problem.rows.start) == 2)
    is_tied = (problem.columns_in(is_mtz) | problem.columns_in(is_gate) & (equation_counts > 1))[is_arc]
    return _is_common(is_tied) and int(is_tied.sum()) > matrix.shape[0]


def _is_common(flags: Flags) -> bool:
    """The rest may be the arcs of the depot, or belong to another part of the model."""
    return int(flags.sum()) >= _COMMON_SHARE * len(flags)


def _is_plausible(arcs: Arcs, is_tied: Flags) -> bool:
    """Routes can reach most stops and return, and many arcs between stops are tied to something against subtours."""
    inner = arcs.columns[:, 1:, 1:]
    parts = connected_components((arcs.columns != MISSING).any(axis=0), connection="strong")[1]
    is_connected = bool(arcs.fleet.sum() > 0 and (parts == parts[0]).mean() > 0.9)
    return is_connected and int((inner >= 0).sum()) >= 2 * inner.shape[1] and _is_common(is_tied[inner[inner >= 0]])


def _embedded(arcs: Arcs, resources: list[Resource], form: Form) -> Routing:
    columns = np.concatenate([arcs.columns.ravel(), *(each.levels.ravel() for each in resources)])
    signs = np.concatenate([np.ones(arcs.columns.size), *(each.signs.ravel() for each in resources)])
    terms = np.flatnonzero(columns >= 0)
    selection = scipy.sparse.csr_array((signs[terms], (terms, columns[terms])), shape=(len(columns), len(form.lower)))
    embedding = selection @ form.expansion
    is_moved = np.bincount(embedding.indices, minlength=len(form.lower)) > 0
    rest = np.where(is_moved, form.shift, np.clip(0.0, form.lower, form.upper))
    for each in resources:
        rest[each.levels[each.levels >= 0]] = (each.signs * each.rests)[each.levels >= 0]
    return Routing(arcs, resources, embedding, rest, is_moved | (form.lower == form.upper))
