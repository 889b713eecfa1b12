"""Tells a solution file's format by its content, since nearly every solver calls its own `.sol`."""

import os
import re
from pathlib import Path

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.solution import documents, lists, reports
from scylla_scip.scip.reading.solution.entries import Entries, Lines
from scylla_scip.scip.reading.source import naming_file
from scylla_scip.scip.reading.text import read_text
from scylla_scip.scip.reading.unpack import format_suffix

MOST_SOLUTION_BYTES = 2**32

_TOP_BYTES = 2**12
_XML = re.compile(rb"\s*<(?:[?!]|CPLEXSolution)")
_JSON = re.compile(rb'\s*\{\s*["}]')
_MIP_START = re.compile(rb"(?im)^\s*# *MIP start")
# Each pattern matches a line near the top of a file in that format.
_LINE_FORMATS = [
    (rb"Model status\s*\n|Objective\S* \S+\s+# Columns -?\d", reports.highs_raw),
    (rb"Columns\s+Index\s+Status", reports.highs_pretty),
    (rb"\d+ \d+ : Number of columns and rows", reports.highs_old_raw),
    (rb"s (?:mip|bas|ipt) \d+ \d+ [a-z] ", reports.glpk_raw),
    (rb"Problem:.*\s+Rows:", reports.glpk_printed),
    (rb"[A-Z].* - objective value +\S+\s*\n", lists.cbc),
    (rb"name,solution\s*\n", lists.cbc_csv),
]


def read_entries(path: str | os.PathLike[str]) -> Entries:
    """Raises InputError, with the line and the cause, rather than misread the file."""
    with naming_file(path):
        return _parse(read_text(Path(path), MOST_SOLUTION_BYTES), is_mip_start=format_suffix(Path(path)) == "mst")


def _parse(text: bytes, is_mip_start: bool) -> Entries:
    if not text or text.isspace():
        raise InputError("is empty, not a solution")
    if _XML.match(text):
        return documents.cplex_xml(text.decode())
    if _JSON.match(text):
        return documents.gurobi_json(text.decode())
    top = text[:_TOP_BYTES] + b"\n"
    for sign, parse in _LINE_FORMATS:
        if re.search(rb"(?m)^[ \t]*(?:%s)" % sign, top):
            with Lines(text) as lines:
                return parse(lines)
    is_partial = is_mip_start or _MIP_START.search(top)
    with Lines(text, lists.PAIR_LINE) as lines:
        return lists.pairs(lines, Entries() if is_partial else Entries.without_zeros())
