"""Checks an LP file. SCIP skips all text before a heading and after `End`, and takes any odd word for a variable."""

import difflib
import re

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.skim import next_notable_lp_word
from scylla_scip.scip.reading.source import Source

_OBJECTIVE = rb"min(?:imize|imum)?|max(?:imize|imum)?"
_CONSTRAINTS = rb"subject\s+to|such\s+that|st|s\.t\.|st\."
_LATER = ["bounds", "bound", "generals", "general", "gen", "integers", "integer", "int", "binaries", "binary", "bin"]
_LATER += ["semi-continuous", "semis", "semi", "sos", "end"]
_WHOLE_WORD = rb"(?![^\s+\-\[\\])(?!\s*:)"
_BLANKS_AND_COMMENTS = rb"(?:\s++|\\.*+)*+"

BEGINNING = re.compile(rb"%s(?:%s|%s)%s" % (_BLANKS_AND_COMMENTS, _OBJECTIVE, _CONSTRAINTS, _WHOLE_WORD), re.IGNORECASE)

_HEADING_OR_COMMENT = re.compile(
    rb"\\.*|(?<!\S)(?:(?P<objective>%s)|(?P<other>%s|%s))%s"
    % (_OBJECTIVE, _CONSTRAINTS, "|".join(_LATER).encode(), _WHOLE_WORD),
    re.IGNORECASE,
)
_LONGEST_TITLE = 2**16
_WORD = re.compile(rb"(?P<word>[^\s+\-:<>=\[\]*^\\]+)(?P<label>\s*:)?")
_LONE_WORD = re.compile(rb"\n[ \t]*+([A-Za-z][^\s<>=]*+)[ \t]*+\n")


def check(source: Source) -> None:
    if not BEGINNING.match(source.text):
        _check_title(source)
    lines, position, end = source.whole_lines(), 0, None
    while (position := int(next_notable_lp_word(lines, position))) < len(lines):
        match = _WORD.match(source.text, position)
        assert match is not None
        word = b"" if match["label"] else match["word"].lower()
        if word == b"end" and end is not None:
            raise source.fault(
                end, "SCIP would stop at this 'end', yet another follows; no variable may have that name"
            )
        if word == b"end":
            end = position
        elif word and end is None:
            _check_word(source, position, word)
        position = match.end()
    if end is None:
        raise InputError("has no End line, so it may be cut off; if it is whole, add that line")


def _check_title(source: Source) -> None:
    """Text may stand above the objective, if SCIP will take none of its words for a heading."""
    matches = _HEADING_OR_COMMENT.finditer(source.text, 0, _LONGEST_TITLE)
    heading = next((match for match in matches if match.lastgroup), None)
    if heading is None:
        raise InputError("is not a model in LP format, which begins with Minimize or Maximize")
    if heading.lastgroup != "objective" or not source.line_at(heading.start()).lstrip().startswith(heading[0]):
        first_word = re.match(_BLANKS_AND_COMMENTS, source.text)
        assert first_word is not None
        raise source.fault(first_word.end(), "a model in LP format begins with Minimize or Maximize, a comment with \\")


def _check_word(source: Source, position: int, word: bytes) -> None:
    if word == b"nan":
        raise source.fault(position, "a value is NaN, not a number")
    if b"," in word:
        raise source.fault(position, "numbers take a decimal point and no comma")
    # The word is Bounds. In that section SCIP would take a misspelt heading and all below it for variables.
    if lone := _LONE_WORD.search(source.text, position):
        heading = lone[1].decode().lower()
        nearest = difflib.get_close_matches(heading[:100], _LATER, n=1, cutoff=0.7)
        if nearest and heading not in _LATER:
            raise source.fault(lone.start(1), f"unknown heading (did you mean {nearest[0].capitalize()}?)")
