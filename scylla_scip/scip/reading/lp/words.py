"""The words of an LP file, and which of them head a section. A variable may be called `gen` or `max`, too."""

import bisect
import re
from collections.abc import Iterator

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.lp.names import Compound, formulas_among, has_spaced_writer
from scylla_scip.scip.reading.source import Source, short
from scylla_scip.scip.reading.unpack import CUT_OFF

HEADINGS = {
    **dict.fromkeys(("minimize", "minimise", "minimum", "min"), "minimize"),
    **dict.fromkeys(("maximize", "maximise", "maximum", "max"), "maximize"),
    **dict.fromkeys(("subject to", "such that", "st", "s.t.", "st.", "s.t"), "rows"),
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("generals", "general", "gen", "integers", "integer", "int"), "generals"),
    **dict.fromkeys(("binaries", "binary", "bin"), "binaries"),
    **dict.fromkeys(("semi-continuous", "semi continuous", "semicontinuous", "semis", "semi"), "semis"),
    **dict.fromkeys(("general constraints", "general constraint", "gencons", "pwlobj", "scenario"), "unsupported"),
    "semi-integers": "semi-integers",
    "lazy constraints": "lazy",
    "user cuts": "cuts",
    "sos": "sos",
    "end": "end",
}
SENSES = {"<": "<", "<=": "<", "=<": "<", ">": ">", ">=": ">", "=>": ">", "=": "=", "==": "="}
SIGNS = {"+": 1.0, "-": -1.0}
LISTS = ("generals", "binaries", "semis", "semi-integers")
LAST = "\n"  # This word stands for the end of the file.

_INDEX = r"\[(?:[^\s\[\]]|(?<=,)[ ]|\[[^\s\[\]]*+\])*+\]"  # Gurobi writes names such as x[0,1].
_NAME = rf"[^\s+\-<>=:*^\[\]/](?:[^\s+\-<>=:*^\[\](]++|{_INDEX}|\([^\s()<>=]*+\)|\()*+"
_NUMBER = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++|(?<=[.0-9][0-9])[dD][+-][0-9]{2})?"
_TERM = rf"(?:{_NUMBER}(?:{_NAME})?|{_NAME})"
_LONG_HEADING = "|".join(each.replace(" ", r"\s+") for each in HEADINGS if " " in each or "-" in each)
_WORDS = rf"""^(?![<>=]|[^\s:<>=]*+[<>=][^\s:;]*+;)  # A whole row, as in x<=4;next:, is no label.
      (?:[^\s:\[]|{_INDEX})++(?=\s*:)  # A label that begins a line may hold nearly anything.
    | (?i:{_LONG_HEADING})(?![^\s:])
    | {_NUMBER}(?:[,/.(_][^\s+\-<>=]*+)?  # A malformed number stays in one piece.
    | {_NAME}%s | <-> | -> | [<>=]= | =[<>] | \S"""
_WORD = re.compile(_WORDS % "", re.VERBOSE)
# These two keep a compound such as `x-y` in one piece. In SCIP's and Gurobi's files it may hold any operator.
_HYPHENATED_WORD = re.compile(_WORDS % rf"(?:-{_TERM})*+", re.VERBOSE)
_SPACED_WORD = re.compile(_WORDS % rf"(?:[-+*<>=]++{_TERM}?)*+", re.VERBOSE)
_GLUED_OPERATOR = re.compile(r"\S[-+*<>=](?<![<>=]=)")
_SECTIONS = {"minimize": "objective", "maximize": "objective", "bounds": "bounds"} | dict.fromkeys(LISTS, "list")


def is_name(word: str) -> bool:
    return word[0] not in "+-<>=:*^[]/\n" and not is_numeral(word)


def is_numeral(word: str) -> bool:
    return word[0] in "0123456789" or (word[0] == "." and word[1:2].isdigit())


class Words:
    """A cursor over the file's words. `word` is the current word, and `line` is the index of its line."""

    def __init__(self, source: Source) -> None:
        self._source = source
        lines = _split_lines(source)
        self._words = [word for line in lines for word in line] + [LAST] * 4
        self._lines = [index for index, line in enumerate(lines) for _ in line] + [len(lines) - 1] * 4
        self._position, self.word = 0, self._words[0]
        meanings = {word: meaning for word in set(self._words) if (meaning := _meaning(word))}
        self._last_places = {meanings[word]: place for place, word in enumerate(self._words) if word in meanings}
        self._heading_style: tuple[int, bool] | None = None

    @property
    def line(self) -> int:
        return self._lines[self._position]

    @property
    def previous_line(self) -> int:
        return self._lines[self._position - 1]

    def take(self) -> str:
        word = self.word
        if word == LAST:
            raise InputError(CUT_OFF)
        self._position += 1
        self.word = self._words[self._position]
        return word

    def skip(self, word: str) -> bool:
        return self.word == word and bool(self.take())

    def peek(self, ahead: int = 1) -> str:
        return self._words[self._position + ahead]

    def begins_line(self, ahead: int = 0) -> bool:
        return self._lines[self._position + ahead] != self._lines[self._position + ahead - 1]

    def rest_of_line(self) -> list[str]:
        return self._words[self._position : bisect.bisect(self._lines, self.line, self._position)]

    def comes_later(self, heading: str) -> bool:
        return self._last_places.get(heading, -1) > self._position

    def take_heading(self) -> None:
        self._heading_style = self._style()
        self.take()
        self.skip(":")

    def heading(self, section: str, is_variable: bool = False) -> str | None:
        """The section that begins here, if one does. `is_variable` says that a variable has this name."""
        meaning, following = _meaning(self.word), self.peek()
        if meaning is None or not section or len(self.word.split()) > 1 or "-" in self.word:
            return meaning
        is_alone = self.begins_line() and self.begins_line(1)
        if following == ":":
            return self._heading_with_colon(meaning, section)
        if following in (*SENSES, "*", "^") or (following.lower() == "free" and not self.begins_line(1)):
            return None
        if meaning == "end":
            return None if (is_variable or following in SIGNS) and self.comes_later("end") else meaning
        if section in ("minimize", "maximize"):
            return None if self._is_term_of_objective(meaning) else meaning
        if section in LISTS and is_variable:
            return self._heading_in_list(meaning, section, is_alone)
        if following in SIGNS and not is_alone:
            return meaning if meaning == "bounds" and self.peek(3) in SENSES and not is_name(self.peek(2)) else None
        return None if meaning == "unsupported" and not self.begins_line() else meaning

    def _is_term_of_objective(self, meaning: str) -> bool:
        """A keyword is a variable of the objective if the heading of the rows is still to come."""
        if _meaning(self.peek()) == "rows" and (meaning != "rows" or self.peek(2) not in (*SIGNS, *SENSES, ":")):
            return True
        return self.peek() in SIGNS and (meaning != "rows" or not self.begins_line(1)) and self.comes_later("rows")

    def _heading_with_colon(self, meaning: str, section: str) -> str | None:
        """`bounds:` is a row's label, unless it has a line to itself and looks like the other headings."""
        is_alone = self.begins_line() and self.begins_line(2)
        if meaning in ("minimize", "maximize") or section == "sos" or not is_alone:
            return None
        if self._style() != self._heading_style:
            raise InputError(f"{short(self.word)} may be a heading or a label; remove the colon, or rename the row")
        return meaning

    def _heading_in_list(self, meaning: str, section: str, is_alone: bool) -> str | None:
        """A list has no punctuation, so only the layout can tell a variable from a heading."""
        if not is_alone or self._style() != self._heading_style or meaning in (section, "minimize", "maximize", "rows"):
            return None
        if all(self._style(ahead)[0] == self._style()[0] for ahead in (-1, 1)):
            raise InputError(f"{short(self.word)} may be the variable or a heading; indent the list, or rename it")
        return meaning

    def _style(self, ahead: int = 0) -> tuple[int, bool]:
        """The indentation of a word's line, and whether the word has a capital."""
        line = self._source.lines[self._lines[self._position + ahead]]
        return len(line) - len(line.lstrip()), self.peek(ahead)[0].isupper()


def _split_lines(source: Source) -> list[list[str]]:
    """The words of each line, with no comments."""
    pattern = _SPACED_WORD if has_spaced_writer(source) else _HYPHENATED_WORD
    lines, section = [], "objective"
    compounds: list[Compound] = []
    for index, line in enumerate(source.lines):
        lines.append(words := pattern.findall(text := line.partition("\\")[0].strip()))
        if len(words) == 1 and (meaning := _meaning(text)):
            section = _SECTIONS.get(meaning, "rows")
        elif _GLUED_OPERATOR.search(text):
            compounds += _compounds(words, index, section)
    if compounds:
        known = {word for words in lines for word in words if is_name(word)} - {each.text for each in compounds}
        formulas = formulas_among(compounds, known, source)
        for index in {each.line for each in compounds if each.text in formulas}:
            lines[index] = [
                part for word in lines[index] for part in (_WORD.findall(word) if word in formulas else [word])
            ]
    return lines


def _compounds(words: list[str], line: int, section: str) -> Iterator[Compound]:
    for place, (word, following) in enumerate(zip(words, [*words[1:], ""], strict=True)):
        is_label = place == 0 and following == ":"
        if _GLUED_OPERATOR.search(word) and is_name(word) and not is_label and len(parts := _WORD.findall(word)) > 1:
            yield Compound(word, list(filter(is_name, parts)), line, section, following)


def _meaning(word: str) -> str | None:
    return HEADINGS.get(" ".join(word.lower().split()))
