"""Solution files with one variable on each line and no sections: those of SCIP, MIPLIB, Gurobi and CBC."""

import re

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.solution.entries import NO_SOLUTION, Entries, Lines
from scylla_scip.scip.reading.values import as_number

# This matches each line but comments. In SCIP's files a name may begin with #, and then the remark on its cost follows.
PAIR_LINE = re.compile(rb"\n[^\S\n]*+([^#\s].*|#(?=.*\s\(obj:).*)")

# These lines hold no value. The last three patterns are from the listing of CPLEX's interactive optimizer.
_HEADER = re.compile(
    r"(?:solution\s+status|objective\s+value)\s*:|=obj=|endata$"
    r"|incumbent solution$|variable name\s+solution value$|all other variables ",
    re.IGNORECASE,
)
_NO_SOLUTION = re.compile(r"no\s+solution\s+available|=infeas=", re.IGNORECASE)
_COST = re.compile(r"\s\(obj:")
_COMMENT = re.compile(r"\s#.*")
_CBC_STATUS = " - objective value"


def pairs(lines: Lines, entries: Entries) -> Entries:
    """Read a name and a value from each line."""
    for line in lines:
        if cost := _COST.search(line):  # SCIP's remark marks the end of the value, so the name may hold anything.
            entries.add(*_name_and_value(line[: cost.start()]))
        elif _NO_SOLUTION.match(line):
            raise InputError(NO_SOLUTION)
        elif not _HEADER.match(line):
            entries.add(*_name_and_value(_COMMENT.sub("", line), may_hold_numbers=False))
    return entries


def _name_and_value(text: str, may_hold_numbers: bool = True) -> list[str]:
    """In `x 1 000` or `x 1 y 2`, the first number is more likely a value than a part of the name."""
    fields = text.rsplit(None, 1)
    is_doubtful = not may_hold_numbers and any(
        word == "=" or as_number(word) is not None for word in text.split()[1:-1]
    )
    if len(fields) != 2 or is_doubtful:
        raise InputError("expected a variable's name and its value, with blanks between them; a comment begins with #")
    return fields


def cbc(lines: Lines) -> Entries:
    """After a status, each line has an index, a name, a value and a reduced cost. `**` marks a broken bound."""
    entries, previous = Entries.without_zeros(), -1
    next(line for line in lines if _CBC_STATUS in line)
    for line in lines:
        fields = line.removeprefix("**").split()
        if len(fields) < 3 or not fields[0].isdecimal():
            raise InputError("expected CBC's index, name, value and reduced cost")
        if int(fields[0]) <= previous:  # The indices begin anew, so the lines above were rows.
            entries.values.clear()
        previous = int(fields[0])
        *name, value = fields[1:-1] if len(fields) > 3 else fields[1:]
        entries.add(" ".join(name), value)
    return entries


def cbc_csv(lines: Lines) -> Entries:
    """Names are not quoted, though they may hold commas."""
    entries = Entries.without_zeros()
    next(line for line in lines if line == "name,solution")
    for line in lines:
        name, _, value = line.removeprefix("**").rpartition(",")
        if not name:
            raise InputError("expected a variable's name, a comma and its value")
        entries.add(name.strip(), value.strip())
    return entries
