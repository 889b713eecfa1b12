"""The plan to show when there is no solution: it keeps bounds and integrality, and breaks linear constraints least."""

import difflib
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from pyscipopt import Constraint, quicksum

from scylla_scip.core.errors import InputError
from scylla_scip.core.problem import Floats
from scylla_scip.planning.variants import Searcher, Variant
from scylla_scip.scip.extraction.extract import original_source
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.extraction.sources import LINEAR_KINDS
from scylla_scip.scip.model.points import PointReader

_SECONDS_FOR_EACH = 4e-5  # To copy a variable or constraint and give it slacks, through PySCIPOpt.
_VIOLATION_SHARE = 0.7  # Of the time. The rest goes into the objective.
_DIGITS = 9  # A violation is shown without the rounding errors of its sum.


def soft_places(model: Any, soft: Any) -> list[int]:
    """The places in `getConss` of these names or constraints. A name that ends in `*` stands for all that begin so."""
    given = [soft] if isinstance(soft, str | Constraint) else list(soft) if isinstance(soft, Iterable) else None
    if given is None or not all(isinstance(each, str | Constraint) for each in given):
        raise TypeError(f"soft must be a list of constraints or their names, not {soft!r}")
    constraints, known = model.getConss(transformed=False) if given else [], dict[Any, list[int]]()
    for place, constraint in enumerate(constraints):
        known[constraint] = [place]
        known.setdefault(constraint.name, []).append(place)
    places = sorted({place for each in given for place in known.get(each) or _by_prefix(each, constraints)})
    for place in places:
        if (kind := constraints[place].getConshdlrName()) != "linear":
            raise InputError(f"soft: {constraints[place].name!r} is of the kind {kind!r}; only linear ones may break")
    return places


def _by_prefix(wanted: Any, constraints: list[Any]) -> list[int]:
    if not isinstance(wanted, str):
        raise InputError("soft: a constraint belongs to another model; give this model's own, or their names")
    names = [each.name for each in constraints]
    if wanted.endswith("*") and (places := [place for place, name in enumerate(names) if name.startswith(wanted[:-1])]):
        return places
    close = difflib.get_close_matches(wanted, names[:10_000], n=1)
    raise InputError(
        f"soft: the model has no constraint {wanted!r}" + (f"; did you mean {close[0]!r}?" if close else "")
    )


def is_affordable(model: Any, seconds: float) -> bool:
    """Whether slacks for all constraints would leave most of this time for the search."""
    return bool(_SECONDS_FOR_EACH * (model.getNVars() + model.getNConss(transformed=False)) <= seconds / 2)


def find_nearest(model: Any, soft: list[int] | None, start: Floats | None, searcher: Searcher) -> Floats | None:
    """First minimise the sum of the violations, then the objective with no more than those. `soft` is None for all."""
    if (elastic := Variant.of(model)) is None:
        return None
    count, slacks = len(elastic.variables), _add_slacks(elastic, soft)
    elastic.model.setObjective(quicksum(elastic.variables[count:]), "minimize")
    if (point := searcher.search(elastic, start, _VIOLATION_SHARE * searcher.seconds_left)) is None:
        return None
    searcher.submit(nearest := point[:count])
    if searcher.seconds_left <= 0 or (relaxed := Variant.of(model)) is None:
        return nearest
    constraints = relaxed.model.getConss()
    for (place, sign), amount in zip(slacks, point[count:].tolist(), strict=True):
        if amount > 0 and sign > 0:
            relaxed.model.chgLhs(constraints[place], relaxed.model.getLhs(constraints[place]) - amount)
        elif amount > 0:
            relaxed.model.chgRhs(constraints[place], relaxed.model.getRhs(constraints[place]) + amount)
    if (better := searcher.search(relaxed, nearest, searcher.seconds_left)) is None:
        return nearest
    searcher.submit(better)
    return better


def _add_slacks(variant: Variant, soft: list[int] | None) -> list[tuple[int, float]]:
    """One for each finite side. Returns each one's constraint and coefficient."""
    model, slacks = variant.model, []
    constraints = model.getConss()
    for place in range(len(constraints)) if soft is None else soft:
        if (constraint := constraints[place]).getConshdlrName() == "linear":
            for side, sign in ((model.getLhs(constraint), 1.0), (model.getRhs(constraint), -1.0)):
                if not model.isInfinity(abs(side)):
                    model.addConsCoeff(constraint, variant.add_variable("C"), sign)
                    slacks.append((place, sign))
    return slacks


def assess(model: Any, reader: PointReader, point: Floats) -> tuple[float, dict[str, float]]:
    """The objective, and the violation of each broken linear constraint by its name, the largest first."""
    source, solution = original_source(model), reader.fill(model.createOrigSol(), point)
    objective, values = model.getSolObjVal(solution), source.read(solution, source.originals())
    model.freeSol(solution)
    if not (groups := [handles for kind, handles in source.constraints().items() if kind in LINEAR_KINDS]):
        return objective, {}
    activities, lhs, rhs = source.rows(handles := np.concatenate(groups))
    activity = activities.at(values)
    excess = np.maximum(lhs - activity, activity - rhs)
    rows = np.flatnonzero(excess > model.feastol() * np.maximum(1.0, np.abs(activity)))
    if isinstance(source, NativeSource):
        names = source.get.names("SCIPconsGetName", handles[rows])
    else:
        names = [each.name for each in handles[rows]]
    broken, seen = {}, Counter[str]()
    for name, amount in zip(names, excess[rows].tolist(), strict=True):
        seen[name] += 1
        broken[name if seen[name] == 1 else f"{name}#{seen[name]}"] = round(amount, _DIGITS)
    return objective, dict(sorted(broken.items(), key=lambda item: -item[1]))
