"""Names that hold an operator, such as `ship-a-b`. The LP format forbids them, yet SCIP and Gurobi write them.

Those two put blanks around every true operator. A person may not, so `x-y` is a difference unless the file shows
that it is a name.
"""

import re
from typing import NamedTuple

from scylla_scip.scip.reading.source import Source

_SPACED_WRITER = re.compile(r"\\ (?:SCIP STATISTICS|LP format - for model browsing)")
_TOP_LINES = 5
_OPERATOR = re.compile(r"[-+*<>=]")
_COMPARISON = re.compile(r"[<=]|(?<!-)>")
_COEFFICIENT = re.compile(r"^[\d.]+(?=[^\d.])")
_HYPHENATED = re.compile(r"[^-+*<>=]+(?:-[^-+*<>=]+)+")
_DOUBT = "{} is read as a formula, not as one name; in a name write _ for a hyphen, and put blanks around a minus"


class Run(NamedTuple):
    """A name, and the operators, names and numbers that follow it with no blank between them."""

    text: str
    line: int
    words: slice  # Its place among the file's words.
    section: str  # "objective", "rows", "bounds" or "list".
    has_coefficient: bool  # With no blank after it, as in `3x-y`.
    following: str  # The next word on the line, if there is one.

    @property
    def pieces(self) -> list[str]:
        return [_COEFFICIENT.sub("", piece) for piece in _OPERATOR.split(self.text)]


def has_spaced_writer(source: Source) -> bool:
    return any(map(_SPACED_WRITER.match, source.lines[:_TOP_LINES]))


def names_among(runs: list[Run], lone_names: set[str], source: Source) -> set[str]:
    """The texts that are one name. `lone_names` occur outside runs. A text that may be either gets a warning."""
    is_spaced = has_spaced_writer(source)
    names = {run.text for run in runs if _is_name(run, lone_names, is_spaced)}
    formulas = [run for run in runs if run.text not in names and not _COMPARISON.search(run.text)]
    is_written_tight = any(run.has_coefficient or "+" in run.text for run in formulas)
    for run in formulas:
        is_suspect = is_spaced or not (is_written_tight or lone_names.issuperset(run.pieces))
        if is_suspect and _HYPHENATED.fullmatch(run.text) and not _ends_in_coefficient(run):
            source.doubt(run.line, _DOUBT, run.text)
    return names


def _is_name(run: Run, lone_names: set[str], is_spaced: bool) -> bool:
    if run.section == "list":
        return is_spaced or bool(_HYPHENATED.fullmatch(run.text))
    has_stranger = not lone_names.issuperset(run.pieces)
    if _COMPARISON.search(run.text):  # As in `x<=4`, unless it stands where a term does.
        return is_spaced and (
            run.section == "objective" or run.following[:1] in ("+", "<", ">", "=") or run.following == "-"
        )
    if run.section == "bounds":
        return is_spaced or (has_stranger and bool(_HYPHENATED.fullmatch(run.text)) and not run.has_coefficient)
    return is_spaced and has_stranger and not _ends_in_coefficient(run)


def _ends_in_coefficient(run: Run) -> bool:
    """As in `x-2 y` or `x- y`."""
    return run.following[:1].isalpha() and (not run.pieces[-1] or run.pieces[-1].replace(".", "").isdecimal())
