"""Names that hold an operator, such as `ship-a-b`. The LP format forbids them, yet SCIP and Gurobi write them.

Those two put blanks around every true operator. A person may not, so `x-y` must show elsewhere in the file whether it
is a name or a difference.
"""

import re
from typing import NamedTuple

from scylla_scip.scip.reading.source import Source, short

_SPACED_WRITER = re.compile(r"\\ (?:SCIP STATISTICS|LP format - for model browsing)")
_TOP_LINES = 5
_COMPARISON = re.compile(r"[<=]|(?<!-)>")
_GLUED_COEFFICIENT = re.compile(r"-[\d.]+[^\W\d]")
_AMBIGUOUS = "may be one name or a formula; in a name write _ for a hyphen, and put blanks around an operator"


class Compound(NamedTuple):
    """A name, and the operators, names and numbers that follow it with no blank between them."""

    text: str
    operands: list[str]  # The names in it, if it is a formula.
    line: int
    section: str  # "objective", "rows", "bounds" or "list".
    following: str  # The next word on the line, if there is one.


def has_spaced_writer(source: Source) -> bool:
    return any(map(_SPACED_WRITER.match, source.lines[:_TOP_LINES]))


def formulas_among(compounds: list[Compound], known: set[str], source: Source) -> set[str]:
    """The texts that are formulas. The `known` words occur alone. Raises InputError if a text may be a name too."""
    is_spaced = has_spaced_writer(source)
    is_name = _is_spaced_name if is_spaced else _is_hyphenated_name
    names = {each.text for each in compounds if each.section == "list" or is_name(each, known)}
    formulas = [each for each in compounds if each.text not in names]
    # In `x-3y`, the coefficient shows that `y` is a name of its own.
    known = known | {name for each in formulas if _GLUED_COEFFICIENT.search(each.text) for name in each.operands[1:]}
    for each in formulas:
        if not (_COMPARISON.search(each.text) if is_spaced else known.issuperset(each.operands)):
            raise source.fault(each.line, f"{short(each.text)} {_AMBIGUOUS}")
    return {each.text for each in formulas}


def _is_hyphenated_name(compound: Compound, known: set[str]) -> bool:
    return compound.section == "bounds" and not known.issuperset(compound.text.split("-"))


def _is_spaced_name(compound: Compound, known: set[str]) -> bool:
    if _COMPARISON.search(compound.text):  # Someone may have added `x<=4`, but a term is followed by an operator.
        return compound.section == "objective" or compound.following in ("+", "-", "<", "<=", ">", ">=", "=")
    return compound.section == "bounds" or not known.issuperset(re.split("[-+*>]", compound.text))
