"""Checks an MPS file. SCIP cuts a malformed number short, drops extra fields and crashes on missing ones."""

import re
from typing import NamedTuple

import numpy as np
from pyscipopt import Model

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.skim import MOST_FIELDS, NEVER, Bytes, next_doubtful_mps_line
from scylla_scip.scip.reading.source import Source

BEGINNING = re.compile(rb"(?:\*.*\n|[ \t]*\n)*+(?:NAME|OBJSENSE|ROWS)\s")

_NAME = rb"\s++\S++"
_NUMBER = rb"\s++[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|inf(?:inity)?)"
_PAIRS = rb"(?:%s%s){1,2}" % (_NAME, _NUMBER)
# The fixed format allows blanks in names.
_FIXED_PAIRS = rb" {4}.{8}  .{8}%s(?: +.{8}%s)?" % (_NUMBER, _NUMBER)
_MARKER = rb".*'MARKER'\s+'INT(?:ORG|END)'"
_VALUED_BOUND = rb"\s+\w\w(?:%s){1,2}%s| \w\w .{8}  .{8}%s" % (_NAME, _NUMBER, _NUMBER)
_PULP_MAXIMIZES = b"*SENSE:Maximize"


class _Section(NamedTuple):
    expected: str  # In words.
    pattern: re.Pattern[bytes]  # Every line that is allowed.
    required: Bytes  # The usual ones, for the compiled scan.


def _section(expected: str, pattern: bytes, numbers: dict[int, tuple[int, ...]]) -> _Section:
    """`numbers` says, for each usual count of fields, which of them are numbers."""
    required = np.full(MOST_FIELDS + 1, NEVER, np.uint8)
    for count, fields in numbers.items():
        required[count] = sum(1 << field for field in fields)
    return _Section(expected, re.compile(rb"(?:%s)(?:\s+\$.*|\s*)" % pattern, re.IGNORECASE), required)


_UNCHECKED = _section("", rb".*", dict.fromkeys(range(MOST_FIELDS + 1), ()))
_ROWS = _section("a row's type and name", rb"\s+[NLGE]\s+[^\s$].*", {2: ()})
_ENTRIES = _section(
    "a name and then one or two pairs of a name and a number",
    b"|".join((_NAME + _PAIRS, _FIXED_PAIRS, _MARKER)),
    {3: (2,), 5: (2, 4)},
)
_SIDES = _section(
    "one or two pairs of a row and a number",
    rb"(?:%s)?%s|%s" % (_NAME, _PAIRS, _FIXED_PAIRS),
    {2: (1,), 3: (2,), 4: (1, 3), 5: (2, 4)},
)
_BOUNDS = _section(
    "a bound's type, its column and a number", _VALUED_BOUND + rb"|\s+(?:BV|FR|MI|PL|SC)\s+\S.*", {3: (2,), 4: (3,)}
)
_INDICATORS = _section("IF, a row, a column and 0 or 1", rb"\s+IF%s%s%s" % (_NAME, _NAME, _NUMBER), {4: (3,)})
_SECTIONS = {
    **dict.fromkeys((b"NAME", b"OBJSENSE", b"OBJSEN", b"OBJNAME", b"SOS"), _UNCHECKED),
    **dict.fromkeys((b"ROWS", b"USERCUTS", b"LAZYCONS"), _ROWS),
    **dict.fromkeys((b"COLUMNS", b"QUADOBJ", b"QMATRIX", b"QCMATRIX"), _ENTRIES),
    **dict.fromkeys((b"RHS", b"RANGES"), _SIDES),
    b"BOUNDS": _BOUNDS,
    b"INDICATORS": _INDICATORS,
}


def check(source: Source) -> bool:
    """Raises InputError at a fault. Returns whether a bound is written as the word for infinity."""
    if not BEGINNING.match(source.text):
        raise InputError("is not a model in MPS format, which begins with a line NAME")
    end = source.text.rfind(b"\nENDATA")
    if end < 0:
        raise InputError("has no ENDATA line, so it may be cut off; if it is whole, add that line")
    section, position, spells_infinity = _UNCHECKED, 0, False
    lines, starts = source.whole_lines(), np.zeros(MOST_FIELDS, np.uint64)
    while (position := int(next_doubtful_mps_line(lines, position, section.required, starts))) < end:
        line = source.line_at(position)
        if not line[:1].isspace():
            section = _section_headed(source, position)
        elif not section.pattern.fullmatch(line):
            cure = " (numbers take a decimal point and no comma)" if re.search(rb"\s[+-]?[\d.]+,\d", line) else ""
            raise source.fault(position, f"expected {section.expected}{cure}")
        spells_infinity |= section is _BOUNDS and b"inf" in line.lower()
        position += len(line) + 1
    return spells_infinity


def _section_headed(source: Source, position: int) -> _Section:
    heading = source.line_at(position).split()[0]
    if heading == b"ENDATA":
        raise source.fault(position, "the model ends here, yet another follows")
    if heading not in _SECTIONS:
        raise source.fault(position, "expected a section that SCIP knows, in capitals, or an indented line of data")
    return _SECTIONS[heading]


def mend(model: Model, source: Source, spells_infinity: bool) -> None:
    """Put right what SCIP gets wrong in a valid file."""
    # PuLP states the objective's sense only in a comment.
    if source.line_at(0).strip() == _PULP_MAXIMIZES and b"\nOBJSEN" not in source.text[:4096]:
        model.setMaximize()
    # An integer variable with the bound "Inf" stays binary, and the solve then fails.
    for variable in model.getVars() if spells_infinity else ():
        if variable.vtype() == "BINARY" and (variable.getLbOriginal() < 0 or variable.getUbOriginal() > 1):
            model.chgVarType(variable, "I")


def check_warnings(source: Source, warnings: list[str]) -> None:
    """SCIP drops an entry for a row that it does not know. That is right only for the free rows that it dropped too."""
    free_rows = {match[1] for line in warnings if (match := re.search(r'row "(.*)" for objective function', line))}
    for line in warnings:
        match = re.match(r'Warning line (\d+): (?:Column|RHS|Range) ".*" for row "(.*)" ignored', line)
        if match and match[2] not in free_rows:
            raise source.fault(source.position_of_line(int(match[1])), f"there is no row {match[2]!r} in ROWS")
