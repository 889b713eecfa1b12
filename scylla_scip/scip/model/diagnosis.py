"""Why there is no solution, in the names of the user's model, and what to try."""

from typing import Any

import numpy as np
import pyscipopt

from scylla_scip.core.problem import Floats
from scylla_scip.core.statistics import Statistics
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.loops import Getters
from scylla_scip.scip.capi.streams import scip_errors
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.extraction.sources import LINEAR_KINDS
from scylla_scip.scip.model.checking import is_broken, kinds_of
from scylla_scip.scip.model.points import freed

_MOST_CHECKED = 200_000  # Constraints, at some microseconds each. The solve's time limit may have passed already.
_NAMES_SHOWN = 5
_CURE_UNSEEN = "Try linear rows in their place, or a start that satisfies them."
_CURE_ALONE = "SCIP's full solve with Scylla included can also enforce them."
_CURE_REJECTED = "Try smaller big-M values, or a wider numerics/feastol."
_CURE_BROKEN = "Check that these can hold together, or try a longer time limit, another seed or a start."
_CURE_LATE = "Try a longer time limit, or a start."
_NEAREST = "Scylla's nearest point breaks "
_BEYOND_LIMIT = "No point satisfies all constraints and beats the objective limit. Try without the limit."
_IRREDUCIBLE = "The conflict is irreducible: without any one of them, the others can."
_REDUCIBLE = "The conflict may not be irreducible: a longer time limit could narrow it down."
_PROOFS = {
    "infeasible": "No point satisfies all constraints. Try relaxing some; SCIP's IIS finder lists ones that clash.",
    "inforunbd": "The model is infeasible or unbounded. Try it with no objective to learn which.",
    "unbounded": "The objective is unbounded. Try finite bounds on the variables that have a cost.",
}


def unseen_kinds(model: Any, extraction: Extraction) -> list[str]:
    """Of the constraints that only SCIP's check enforces."""
    return [] if extraction.is_complete else sorted({*extraction.left_out, *own_handlers(model)})


def explain(
    model: Any, extraction: Extraction, rejected: Floats | None, nearest: Floats | None, is_alone: bool = False
) -> str:
    """`rejected` satisfies all that the search sees, but not SCIP. `nearest` is among its best infeasible points."""
    unseen = unseen_kinds(model, extraction)
    parts = [f"Scylla cannot see constraints of these kinds: {', '.join(unseen)}."] if unseen else []
    if rejected is not None:
        culprits = _listed(_refused_constraints(model, extraction, rejected)) or _listed(own_handlers(model))
        parts.append(f"SCIP rejected its points{f', the last for breaking {culprits}' if culprits else ''}.")
        cures = [_CURE_UNSEEN, _CURE_ALONE][: 1 + is_alone] if unseen else [_CURE_REJECTED]
        return " ".join([*parts, *cures])
    if nearest is not None and (broken := _broken_rows(model, extraction, nearest)):
        return " ".join([*parts, f"{_NEAREST}{_listed(broken)}.", _CURE_BROKEN])
    if abs(limit := model.getObjlimit()) < model.infinity():
        return " ".join([*parts, f"Scylla found no point that beats the objective limit, {limit:g}. Try without it."])
    return " ".join([*parts, "Scylla's search ended before it had a point to show.", _CURE_LATE])


def name_nearest(statistics: Statistics, broken: list[str]) -> None:
    """A later search has found a nearer point, which breaks these constraints."""
    if broken and not statistics.unseen:
        statistics.diagnosis = f"{_NEAREST}{_listed(broken)}. {_CURE_BROKEN}"


def name_conflict(statistics: Statistics, names: list[str], frozen: list[str], is_irreducible: bool) -> None:
    """After `conclude`. `names` are those of constraints and of `frozen` variables."""
    if not names:
        statistics.diagnosis = "The bounds of a variable leave it no value. Check them."
        return
    parts = [f"No point satisfies all constraints: within the variables' bounds, {_listed(names)} cannot hold."]
    parts += [f"Frozen by change_cost: {_listed(frozen)}."] if frozen else []
    parts += [_IRREDUCIBLE if is_irreducible else _REDUCIBLE]
    parts += [_NEAREST + nearest] if (nearest := _nearest_names(statistics)) else []
    statistics.diagnosis = " ".join(parts)


def _nearest_names(statistics: Statistics) -> str:
    """What the diagnosis says that the nearest point breaks, with the full stop."""
    text = statistics.diagnosis.partition(_NEAREST)[2]
    for ending in (_CURE_BROKEN, _BEYOND_LIMIT, *_PROOFS.values()):
        text = text.removesuffix(ending)
    return text.rstrip()


def conclude(model: Any, statistics: Statistics, status: str, has_solution: bool) -> None:
    """As the solve returns."""
    if has_solution:
        statistics.diagnosis = ""
    elif status in _PROOFS:
        is_limited = abs(model.getObjlimit()) < model.infinity() and status == "infeasible"
        nearest, proof = _nearest_names(statistics), _BEYOND_LIMIT if is_limited else _PROOFS[status]
        statistics.diagnosis = f"{_NEAREST}{nearest} {proof}" if nearest else proof
    elif not statistics.diagnosis:
        cure = _CURE_LATE if status == "timelimit" else "Try Scylla's default options, or wider limits."
        statistics.diagnosis = f"Scylla did not get to search ({statistics.stop_reason}). {cure}"


def own_handlers(model: Any) -> list[str]:
    """The constraint handlers that the user has included. Each has left parameters under its name."""

    def handlers(of: Any) -> set[str]:
        names = (name for name in of.getParams() if name.startswith("constraints/") and name.endswith("/eagerfreq"))
        return {name.removeprefix("constraints/").removesuffix("/eagerfreq") for name in names}

    return sorted(handlers(model) - handlers(pyscipopt.Model()))


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(map(repr, names[:_NAMES_SHOWN])) + more


def _broken_rows(model: Any, extraction: Extraction, point: Floats) -> list[str]:
    """The user's constraints whose rows in the search the point violates."""
    places = extraction.row_map.broken(extraction.problem, point).tolist()
    constraints = model.getConss(transformed=False) if places else []
    return [_name(constraints[place].name, constraints[place].getConshdlrName(), place) for place in places]


def _refused_constraints(model: Any, extraction: Extraction, point: Floats) -> list[str]:
    """Those that SCIP's own check finds violated. It looks at the linear ones last, since the search has seen those."""
    if not isinstance(extraction.source, NativeSource) or not np.abs(point).max(initial=0.0) < model.infinity():
        return []
    get = Getters(library.require(), library.pointer(model))
    constraints = get.every("OrigConss")
    kinds = kinds_of(get, constraints)
    places = np.flatnonzero(get.ints("SCIPconsIsChecked", constraints) | get.ints("SCIPconsIsEnforced", constraints))
    places = places[np.argsort(np.isin(kinds[places], LINEAR_KINDS), kind="stable")][:_MOST_CHECKED]
    with freed(model, extraction.make_solution(None, point)) as solution, scip_errors():
        broken = [place for place in places.tolist() if is_broken(model, int(constraints[place]), solution)]
    return list(map(_name, get.names("SCIPconsGetName", constraints[broken]), kinds[broken], broken))


def _name(name: str, kind: str, place: int) -> str:
    return name or f"{kind} at getConss()[{place}]"
