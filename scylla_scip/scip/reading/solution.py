"""Reads a solution file: SCIP's, MIPLIB's or Gurobi's. Each has a variable's name and its value on a line."""

import math
import os
import re
from pathlib import Path

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.source import quote
from scylla_scip.scip.reading.text import plain_text
from scylla_scip.scip.reading.unpack import read_blocks
from scylla_scip.scip.reading.values import finite_number

MOST_SOLUTION_BYTES = 2**32

_HEADER = re.compile(r"(?:solution\s+status|objective\s+value)\s*:|=obj=|endata$", re.IGNORECASE)
_NO_SOLUTION = re.compile(r"no\s+solution\s+available|=infeas=", re.IGNORECASE)
_REMARK = re.compile(r"\s(?:\(obj:|#(?!\S*\s+\(obj:)).*")


def read_solution(path: str | os.PathLike[str], keep_unknown: bool = False) -> dict[str, float]:
    """The values in a `.sol` file, by name. Those marked `unknown` are left out or NaN. SCIP writes no zeros."""
    try:
        return _values(b"".join(plain_text(read_blocks(Path(path), MOST_SOLUTION_BYTES))).decode(), keep_unknown)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _values(text: str, keep_unknown: bool) -> dict[str, float]:
    if not text.strip():
        raise InputError("is empty, not a solution")
    values: dict[str, float] = {}
    unknown: dict[str, float] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            if (entry := _entry(line.strip())) and math.isnan(entry[1]):
                unknown[entry[0]] = math.nan
            elif entry and values.setdefault(*entry) != entry[1]:
                raise InputError("this variable has another value above; keep one of them")
        except InputError as error:
            raise InputError(f"line {number}: {error}: {quote(line)}") from None
    return unknown | values if keep_unknown else values


def _entry(line: str) -> tuple[str, float] | None:
    if _NO_SOLUTION.match(line):
        raise InputError("the file says that there is no solution; give one that holds values")
    # A name may begin with #, and then SCIP's remark on its cost tells it from a comment.
    if not line or _HEADER.match(line) or (line.startswith("#") and "(obj:" not in line):
        return None
    fields = _REMARK.sub("", line).split()
    if len(fields) != 2:
        raise InputError("expected a variable's name and its value, with blanks between them; a comment begins with #")
    name, text = fields
    return name, math.nan if text.lower() == "unknown" else finite_number(text)
