"""Solution files with sections for columns, rows and duals: HiGHS's styles, two of which are GLPK's formats."""

import itertools
import re

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.solution.entries import NO_SOLUTION, Entries, Lines
from scylla_scip.scip.reading.unpack import CUT_OFF

_HIGHS_COLUMNS = re.compile(r"# Columns (-?)(\d+)")
_HIGHS_UNNAMED = "NoName"
# A line has the index, a status in the basis, two bounds, the value, a dual value, a type and the name.
_HIGHS_PRETTY = re.compile(
    r"\d+\s+(?:[A-Z]{2}\s+)?(?:-?(?:inf|\d\S*)\s+){2}(?P<value>-?\d\S*)(?:\s+-?\d\S*(?=\s))?"
    r"(?:\s+(?:Continuous|Integer|Semi-conts|Semi-int|ImpliedInt)\b)?\s*(?P<name>.*)"
)
_GLPK_MARKS = ("*", "B", "NL", "NU", "NF", "NS")  # These mark an integer column or a status in the basis.
_GLPK_NO_SOLUTION = re.compile(r"(?:c )?Status:\s+(?:INTEGER )?(?:UNDEFINED|EMPTY)")
_GLPK_VALUE_FIELD = {"mip": 2, "ipt": 2, "bas": 3}


def highs_raw(lines: Lines) -> Entries:
    """Read the default or the sparse style. In a file of improving solutions, the last solution counts."""
    entries = None
    for line in lines:
        if line.startswith("# Dual solution"):
            break
        if heading := _HIGHS_COLUMNS.match(line):
            count = int(heading[2])
            entries = _highs_columns(lines, count, is_sparse=bool(heading[1]) or count == 0)
        elif line == "None":
            raise InputError(NO_SOLUTION)
    if entries is None:
        raise InputError(CUT_OFF)
    return entries


def _highs_columns(lines: Lines, count: int, is_sparse: bool) -> Entries:
    entries = Entries.without_zeros() if is_sparse else Entries()
    for _ in range(count):
        line = lines.take()
        fields = line.rsplit(None, 1 + is_sparse)  # A sparse line ends in the column's index.
        if not is_sparse and fields[:-1] in ([], [_HIGHS_UNNAMED]):
            entries.add_unnamed(fields[-1])
        elif len(fields) != 2 + is_sparse or line.startswith("# ") or fields[0] == _HIGHS_UNNAMED:
            raise InputError(f"expected {count:,} lines of a column's name and its value, as their heading says")
        else:
            entries.add(fields[0], fields[1])
    return entries


def highs_pretty(lines: Lines) -> Entries:
    entries = Entries()
    next(line for line in lines if line.startswith("Index"))
    while (line := lines.take()) != "Rows":
        if not (column := _HIGHS_PRETTY.fullmatch(line)):
            raise InputError("this column has no value; give a file that holds a solution")
        if column["name"]:
            entries.add(column["name"], column["value"])
        else:
            entries.add_unnamed(column["value"])
    return entries


def highs_old_raw(lines: Lines) -> Entries:
    entries = Entries()
    while (line := lines.take()) != "Columns":
        if line == "F Primal solution":
            raise InputError(NO_SOLUTION)
    while (line := lines.take()) != "Rows":
        entries.add_unnamed(line.split()[0])
    return entries


def glpk_raw(lines: Lines) -> Entries:
    """Read the output of `glpsol -w`. A line `s` gives the kind of solution, and each column has a line `j`."""
    entries = Entries()
    place = _GLPK_VALUE_FIELD[_glpk_header(lines, r"s (mip|bas|ipt) ")[1]]
    while (fields := lines.take().split())[0] != "e":
        if fields[0] == "j":
            entries.add_unnamed("".join(fields[place : place + 1]))
    return entries


def glpk_printed(lines: Lines) -> Entries:
    """Read the output of `glpsol -o`. A long name has a line to itself."""
    entries = Entries()
    _glpk_header(lines, r"No\.\s+Column name")
    lines.take()  # A line of dashes follows the heading.
    while (fields := lines.take().split())[0].isdecimal():
        rest = fields[2:] or lines.take().split()
        value = next(itertools.dropwhile(_GLPK_MARKS.__contains__, rest), "")
        entries.add("".join(fields[1:2]), value)
    return entries


def _glpk_header(lines: Lines, last_line: str) -> re.Match[str]:
    while not (match := re.match(last_line, line := lines.take())):
        if _GLPK_NO_SOLUTION.match(line):
            raise InputError(NO_SOLUTION)
    return match
