"""Solution files in XML, from CPLEX, and in JSON, from Gurobi."""

import json
import math
from typing import Any
from xml.etree import ElementTree

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.solution.entries import NO_SOLUTION, Entries
from scylla_scip.scip.reading.source import short

# CPLEX's levels 3 and 4 leave out zeros, and its levels 2 and 4 the continuous variables.
_MISSING_AT_WRITE_LEVEL = {"3": (0.0, 0.0), "4": (0.0, math.nan)}


def cplex_xml(text: str) -> Entries:
    """Read the first solution or MIP start. In a solution pool's file that is the incumbent."""
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"is not well-formed XML ({error}); it may be cut off, so write or copy it again") from None
    solution = next(root.iter("CPLEXSolution"), None)
    if solution is None:
        raise InputError("is XML with no CPLEXSolution in it; give a .sol or .mst file")
    level = next((header.get("writeLevel", "") for header in solution.iter("header")), "")
    entries = Entries({}, *_MISSING_AT_WRITE_LEVEL.get(level, (math.nan, math.nan)))
    for variable in solution.iter("variable"):
        _add(entries, variable.get("name"), variable.get("value"))
    return entries


def gurobi_json(text: str) -> Entries:
    """Read Gurobi's layout, or one object from names to values, as `json.dump(result.values, file)` writes it."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON ({error}); it may be cut off, so write or copy it again") from None
    if isinstance(document.get("SolutionInfo"), dict) or isinstance(document.get("Vars"), list):
        return _gurobi_variables(document.get("Vars"))
    entries = Entries()
    for name, value in document.items():
        _add(entries, name, "unknown" if value is None or str(value) == "nan" else value)
    return entries


def _gurobi_variables(variables: Any) -> Entries:
    """Gurobi omits zeros. If any variable has a tag, it omits the variables with no tag instead."""
    if not isinstance(variables, list) or not all(isinstance(each, dict) for each in variables):
        raise InputError(NO_SOLUTION)
    entries = Entries() if any("VTag" in each for each in variables) else Entries.without_zeros()
    for each in variables:
        tag = each.get("VTag")
        _add(entries, each.get("VarName", tag[0] if tag and isinstance(tag, list) else tag), each.get("X"))
    return entries


def _add(entries: Entries, name: Any, value: Any) -> None:
    if not isinstance(name, str):
        raise InputError("a variable has no name; write the file with names")
    if value is None:
        raise InputError(f"the variable {short(name)} has no value; give a file that holds a solution")
    try:
        entries.add(name, str(value).strip())
    except InputError as error:
        raise InputError(f"the value of {short(name)}: {error}") from None
