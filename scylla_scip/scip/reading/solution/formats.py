"""Tells a solution file's format by its content, since nearly every solver calls its own `.sol`."""

import math
import os
import re
from pathlib import Path

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.solution import documents, lists, reports
from scylla_scip.scip.reading.solution.entries import Entries, Lines
from scylla_scip.scip.reading.source import Source
from scylla_scip.scip.reading.text import plain_text
from scylla_scip.scip.reading.unpack import format_suffix, read_blocks

MOST_SOLUTION_BYTES = 2**32

_TOP_BYTES = 2**12
_XML = re.compile(rb"\s*<(?:[?!]|CPLEXSolution)")
_JSON = re.compile(rb'\s*\{\s*["}]')
_MIP_START = re.compile(rb"(?im)^\s*# *MIP start")
# A line near the top that gives each format away.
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
    try:
        text = b"".join(plain_text(read_blocks(Path(path), MOST_SOLUTION_BYTES)))
        return _parse(text, is_mip_start=format_suffix(Path(path)) == "mst")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_solution(path: str | os.PathLike[str], keep_unknown: bool = False) -> dict[str, float]:
    """The values in the file, by name. Those marked `unknown` are left out or NaN."""
    return {name: value for name, value in read_entries(path).values.items() if keep_unknown or not math.isnan(value)}


def _parse(text: bytes, is_mip_start: bool) -> Entries:
    if not text.strip():
        raise InputError("is empty, not a solution")
    if _XML.match(text):
        return documents.cplex_xml(text.decode())
    if _JSON.match(text):
        return documents.gurobi_json(text.decode())
    top, lines = text[:_TOP_BYTES], Lines(Source(text))
    with lines.located():
        for sign, parse in _LINE_FORMATS:
            if re.search(rb"(?m)^[ \t]*(?:%s)" % sign, top):
                return parse(lines)
        is_partial = is_mip_start or _MIP_START.search(top)
        return lists.pairs(lines, Entries() if is_partial else Entries.without_zeros())
