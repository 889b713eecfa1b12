"""Parses MPS, free or fixed, with the extensions of CPLEX and Gurobi. Sections may come in any order."""

import difflib
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.draft import LAZY, MPS_NAMES, ORDINARY, USER_CUT, Column, Draft, OrderedSet, Row
from scylla_scip.scip.reading.source import Source, short
from scylla_scip.scip.reading.values import INFINITY, as_number, finite_number, number

BEGINNING = re.compile(rb"(?:[*#].*\n|\s)*+(?:NAME|OBJSENSE|OBJNAME|ROWS)\s", re.IGNORECASE)
# PuLP states the objective's sense only in this comment.
PULP_MAXIMIZES = re.compile(r"^[ \t]*\* ?SENSE: ?Maximize", re.MULTILINE)
BY_GLPK = re.compile(r"^\* Format: +(?:Free|Fixed) MPS", re.MULTILINE)
FREE_ROW = "the free row {} is ignored; to optimize it, name it under OBJNAME"

_TOP_LINES = 100
_ROW_FLAGS = {"ROWS": ORDINARY, "LAZYCONS": LAZY, "USERCUTS": USER_CUT}
_ROW_TYPES = {word: word[0] for word in ("N", "L", "G", "E", "LE", "GE", "EQ")}
_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_ONE_VALUE = ("NAME", "OBJSENSE", "OBJSEN", "OBJNAME")
_ORDER = (*_ONE_VALUE, *_ROW_FLAGS, "COLUMNS", "RHS", "RANGES", "BOUNDS", "SOS", *_QUADRATIC, "INDICATORS", "ENDATA")
_UNSUPPORTED = ("GENCONS", "PWLOBJ", "PWLNAM", "PWLCON", "SCENARIOS", "CSECTION", "SETS", "DELAYEDROWS", "MODELCUTS")
_HEADINGS = {*_ORDER, *_UNSUPPORTED}
# The sides that each type of bound sets. None stands for the line's value.
_BOUNDS: dict[str, dict[str, float | None]] = {
    **{kind: {"lower": None} for kind in ("LO", "LI")},
    **{kind: {"upper": None} for kind in ("UP", "UI", "SC", "SI")},
    "FX": {"lower": None, "upper": None},
    "FR": {"lower": -INFINITY, "upper": INFINITY},
    "MI": {"lower": -INFINITY},
    "PL": {"upper": INFINITY},
    "BV": {},
}
_COMMENT_WORDS = ("*", "#", "$")  # Each begins a comment, unless it is a name.
_UNINDENTED_COMMENT = re.compile(r"[#$](?!\S)")
_COMMENT_SIGN = re.compile(r"(?<=\S)\s++(?:[$*#!;%\\]|//)")
_COMMENT = re.compile(_COMMENT_SIGN.pattern + ".*")
_WIDE_GAP = re.compile(r"\s{2,}")
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) {11}.{0,8}")  # A card may end in its number.


class _Section(NamedTuple):
    heading: str
    line: int
    argument: list[str]
    data: list[int]


def parse(source: Source) -> Draft:
    return _Parser(source).parse()


def _sections(source: Source) -> list[_Section]:
    sections: list[_Section] = []
    lines = ((index, line, line.split(None, 3)) for index, line in enumerate(source.lines))
    content = (each for each in lines if each[2] and each[1][0] != "*" and not _UNINDENTED_COMMENT.match(each[1]))
    for index, line, fields in content:
        if fields[0] in _COMMENT_WORDS:
            if sections and sections[-1].heading not in _ONE_VALUE:  # The parser will know whether this is a name.
                sections[-1].data.append(index)
        elif (heading := fields[0].upper()) in _HEADINGS and _is_heading(line, fields, sections):
            if heading in _UNSUPPORTED:
                cure = (
                    "state each cone as a row with a QCMATRIX" if heading == "CSECTION" else "state it with linear rows"
                )
                raise source.fault(index, f"the section {heading} is not supported; {cure}")
            if heading == "ENDATA":
                break
            sections.append(_Section(heading, index, fields[1:], []))
        elif sections:
            sections[-1].data.append(index)
        else:
            source.doubt(index, "text above the first section is ignored; begin a comment with *")
    else:
        if not sections:
            raise InputError("is not a model in MPS format, which begins with a line NAME or ROWS")
        raise InputError("has no ENDATA line, so it may be cut off; if it is whole, add that line")
    if rest := [each for each in content if each[2][0] not in _COMMENT_WORDS]:
        if any(fields[0].upper() == "ENDATA" for _, _, fields in rest):
            raise source.fault(index, "the model ends here, yet another follows; keep one ENDATA")
        source.doubt(rest[0][0], "text after ENDATA is ignored; remove it, or move it up")
    return sorted(sections, key=lambda section: _ORDER.index(section.heading))


def _is_heading(line: str, fields: list[str], before: list[_Section]) -> bool:
    """Headings may be indented and data may not be, so a set called RHS is told from the heading by its numbers."""
    if len(fields) == 1:
        return not (line[0].isspace() and before and before[-1].heading == "OBJNAME" and not before[-1].data)
    if fields[0] == "CSECTION" and as_number(fields[-1]) is None:  # A name, a parameter and the kind of cone.
        return True
    if not before or (fields[0] in ("QSECTION", "QCMATRIX", "OBJSENSE") and len(fields) == 2):
        return True
    if fields[0].upper() == "NAME" and before[-1].heading in _ONE_VALUE:
        return True
    return not line[0].isspace() and all(as_number(field) is None for field in line.split()[2:4])


class _Parser:
    """A method that takes a line's fields raises before it changes anything, so another split can be tried."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.draft = Draft(maximize=any(map(PULP_MAXIMIZES.match, source.lines[:_TOP_LINES])))
        self.draft.added_names = MPS_NAMES
        self.rows: dict[str, Row] = {}
        self.kinds: dict[Row, str] = {}
        self.set_names: dict[str, str] = {}
        self.stated: dict[object, tuple[object, int]] = {}  # A value that may be given once, and its line.
        self.bounded: set[Column] = set()
        self.unused: dict[Column, int] = {}  # Those that only a bound names, and its line.
        self.products: dict[tuple[Column, Column], tuple[float, int]] = {}
        self.previous_column = ""
        self.in_marker = self.names_have_blanks = False

    def parse(self) -> Draft:
        takers = {"COLUMNS": self._entries, "BOUNDS": self._bound, "SOS": self._member, "INDICATORS": self._indicator}
        takers |= dict.fromkeys(_ONE_VALUE, self._header) | dict.fromkeys(_ROW_FLAGS, self._row)
        takers |= dict.fromkeys(("RHS", "RANGES"), self._sides) | dict.fromkeys(_QUADRATIC, self._products)
        for section in _sections(self.source):
            self.heading, self.line = section.heading, section.line
            try:
                if section.heading in _ONE_VALUE and section.argument and section.argument[0][0] not in "*$":
                    self._header(section.argument[:1])
                data = self._without_comments(section.data)
                for self.line in data:
                    self._take(takers[section.heading], self.source.lines[self.line])
                if section.heading in _QUADRATIC:
                    self.line = section.line
                    self._add_products(section.argument)
            except InputError as error:
                raise self.source.fault(self.line, str(error)) from None
        self._settle_bounds()
        self._doubt_glpk_constant()
        return self.draft

    def _without_comments(self, data: list[int]) -> list[int]:
        lines = self.source.lines
        doubtful = {index for index in data if lines[index].split(None, 1)[0] in _COMMENT_WORDS}
        return [
            index for index in data if index not in doubtful or self._is_data(lines[index], len(doubtful) == len(data))
        ]

    def _is_data(self, line: str, are_all_alike: bool) -> bool:
        """Whether a line that begins like a comment is about a column or a set called `$`, `#` or `*`."""
        name, *rest = _COMMENT.sub("", line).split() if self.heading == "COLUMNS" else line.split()
        if self.heading in ("SOS", *_QUADRATIC):
            has_shape = (
                len(rest) == 1 if self.heading == "SOS" else len(rest) in (2, 4) and rest[0] in self.draft.columns
            )
            return name in self.draft.columns and has_shape and as_number(rest[-1]) is not None
        is_set = self.heading in ("RHS", "RANGES") and name == "$" and are_all_alike
        if not (is_set or self.heading == "COLUMNS") or len(rest) not in (2, 4):
            return False
        return rest[0] in self.rows and all(as_number(each) is not None for each in rest[1::2])

    def _take(self, taker: Callable[[list[str]], None], line: str) -> None:
        errors = []
        for fields in self._splits(line):
            try:
                return taker(fields)
            except InputError as error:
                errors.append(error)
        word, *arguments = _COMMENT.sub("", line).split()
        stands_out = not arguments or (word.isupper() and self.source.lines[self.line - 1][:1].isspace())
        if word.isalpha() and not line[0].isspace() and stands_out:
            nearest = difflib.get_close_matches(word[:20].upper(), _ORDER, n=1)
            raise InputError(f"unknown section ({f'did you mean {nearest[0]}?' if nearest else 'remove it'})")
        raise errors[0]

    def _splits(self, line: str) -> Iterator[list[str]]:
        """The free format's fields, then those before a comment, then those that may hold blanks."""
        if self.names_have_blanks:
            yield from self._scip_split(line)
            yield from self._fixed_split(line)
        yield line.split()
        for sign in itertools.islice(_COMMENT_SIGN.finditer(line), 6):
            yield line[: sign.start()].split()
        yield from self._scip_split(line)
        yield from self._fixed_split(line)

    def _scip_split(self, line: str) -> Iterator[list[str]]:
        """SCIP puts two blanks or more between fields, and writes a name's own blanks as they are."""
        if self.source.lines[0].startswith("* SCIP STATISTICS"):
            *kind, rest = line.split(None, 1) if self.heading in (*_ROW_FLAGS, "BOUNDS", "INDICATORS") else [line]
            yield [*kind, *_WIDE_GAP.split(rest.strip())]

    def _fixed_split(self, line: str) -> Iterator[list[str]]:
        for text in (line, _COMMENT.sub("", line)):
            if match := _FIXED.fullmatch(text.rstrip().ljust(72)):
                fields = [field.strip() for field in match.groups()]
                if self.heading == "COLUMNS":
                    fields[1] = fields[1] or self.previous_column
                yield [field for field in fields if field] or [""]

    def _state(self, key: object, value: object, what: str) -> None:
        """Tools differ on whether the first value counts or the last."""
        former, line = self.stated.setdefault(key, (value, self.line))
        if former != value:
            raise InputError(f"{what} is given otherwise in line {line + 1}; keep one of the two")

    def _check_set(self, name: str) -> None:
        if (first := self.set_names.setdefault(self.heading, name)) != name:
            raise InputError(
                f"{short(name)} is a second {self.heading} set, which some tools ignore and others merge; "
                f"remove it, or call it {short(first)} too"
            )

    def _known_row(self, name: str) -> Row:
        if name not in self.rows:
            raise InputError(f"there is no row {short(name)} in ROWS; correct the name, or add the row")
        return self.rows[name]

    def _known_column(self, name: str) -> Column:
        if name not in self.draft.columns:
            raise InputError(f"there is no column {short(name)} in COLUMNS; correct the name, or add the column")
        self.unused.pop(self.draft.columns[name], None)
        return self.draft.columns[name]

    def _header(self, fields: list[str]) -> None:
        if len(fields) != 1:
            raise InputError(f"expected one word for {self.heading}, or the heading ROWS")
        if self.heading == "NAME":
            self.draft.name = fields[0]
        elif self.heading == "OBJNAME":
            self._state("objective", fields[0], "the objective's name")
            self.draft.objective.name = fields[0]
        elif (sense := fields[0][:3].upper()) in ("MIN", "MAX"):
            self._state("sense", sense, "the objective's sense")
            self.draft.maximize = sense == "MAX"
        else:
            raise InputError("the objective's sense must be MIN or MAX")

    def _row(self, fields: list[str]) -> None:
        kind, objective = _ROW_TYPES.get(fields[0].upper(), ""), self.draft.objective
        if kind == "N" and len(fields) == 6 and None not in map(as_number, fields[2:]):
            raise InputError("several objectives with priorities are not supported; blend them into one")
        if len(fields) != 2 or not kind:
            raise InputError("expected a row's type (N, L, G or E) and its name")
        if (name := fields[1]) in self.rows:
            raise InputError(f"the row {short(name)} is declared twice; rename one of the two")
        row = Row(name, lower=0 if kind in "GE" else -INFINITY, upper=0 if kind in "LE" else INFINITY)
        row.flags = _ROW_FLAGS[self.heading]
        if kind != "N":
            self.draft.rows.append(row)
        elif objective.name in ("", name):
            self.draft.objective = row
        else:
            self.source.doubt(self.line, FREE_ROW, name)
        self.rows[name], self.kinds[row] = row, kind
        self.names_have_blanks |= " " in name

    def _entries(self, fields: list[str]) -> None:
        if len(fields) > 2 and fields[-2].strip("'\"").upper() == "MARKER" and as_number(fields[-1]) is None:
            if (marker := fields[-1].strip("'\"").upper()) not in ("INTORG", "INTEND"):
                raise InputError("expected the marker 'INTORG' or 'INTEND'; ordered sets go in a section SOS")
            self.in_marker = marker == "INTORG"
            return
        if len(fields) < 3 or len(fields) % 2 == 0:
            raise InputError("expected a column and then pairs of a row and a number; a comment begins with $")
        pairs = [(self._known_row(fields[k]), finite_number(fields[k + 1])) for k in range(1, len(fields), 2)]
        name, objective = fields[0], self.draft.objective
        column = self.draft.columns.get(name) or Column(name, is_integer=self.in_marker)
        if column.is_integer != self.in_marker:
            raise InputError(f"the column {short(name)} is both inside and outside the integer markers; join its lines")
        if (column in objective.linear) + [row for row, _ in pairs].count(objective) > 1:
            raise InputError(f"the column {short(name)} has a second cost, which tools add, take or ignore; keep one")
        for row, value in pairs:
            if column in row.linear:
                cause = "the column {} has two entries in one row, which are added, as not all tools do; merge them"
                self.source.doubt(self.line, cause, name)
            row.linear[column] = row.linear.get(column, 0) + value
        self.draft.columns[name], self.previous_column = column, name
        self.names_have_blanks |= " " in name

    def _sides(self, fields: list[str]) -> None:
        if len(fields) < 2 or (len(fields) == 2 and fields[0] not in self.rows and fields[1] in self.rows):
            raise InputError("expected pairs of a row and a number")
        start = len(fields) % 2
        pairs = [(self._known_row(fields[k]), number(fields[k + 1])) for k in range(start, len(fields), 2)]
        if start:
            self._check_set(fields[0])
        for row, value in pairs:
            self._state((self.heading, row), value, f"the {self.heading} value of the row {short(row.name)}")
        for row, value in pairs:
            kind = self.kinds[row]
            if self.heading == "RHS":
                row.lower, row.upper = (value if kind in "GE" else -INFINITY), (value if kind in "LE" else INFINITY)
                row.constant = -finite_number(str(value)) if row is self.draft.objective else 0
            elif kind == "N":
                self.source.doubt(self.line, "the range of the N row {} is ignored; remove it", row.name)
            elif kind == "G" or (kind == "E" and value > 0):
                row.upper = INFINITY if abs(value) == INFINITY else row.lower + abs(value)
            else:
                row.lower = -INFINITY if abs(value) == INFINITY else row.upper - abs(value)

    def _bound_fields(self, kind: str, fields: list[str]) -> tuple[str, str, float | None]:
        """The set, the column and the value. The first or the last may be missing, and the names tell which."""
        needs_value = None in _BOUNDS[kind].values() and kind not in ("SC", "SI")
        if len(fields) == 3:
            return fields[0], fields[1], number(fields[2])
        if len(fields) == 2:
            first, second = (field in self.draft.columns for field in fields)
            is_set = second and (not first or not needs_value or fields[0] == self.set_names.get("BOUNDS"))
            if not is_set and (first or as_number(fields[1]) is not None):
                return "", fields[0], number(fields[1])
        if needs_value or len(fields) not in (1, 2) or self._is_comment_sign(fields[-1]):
            raise InputError(f"expected a bound's type, its set, its column{' and a number' * needs_value}")
        return "".join(fields[:-1]), fields[-1], None

    def _is_comment_sign(self, field: str) -> bool:
        return field in (*_COMMENT_WORDS, "!") and field not in self.draft.columns

    def _bound(self, fields: list[str]) -> None:
        if (kind := fields[0].upper()) not in _BOUNDS:
            raise InputError(f"expected a bound's type, one of {', '.join(_BOUNDS)}")
        set_name, name, value = self._bound_fields(kind, fields[1:])
        if set_name:
            self._check_set(set_name)
        if name not in self.draft.columns:
            self.unused[self.draft.column(name)] = self.line
        column = self.draft.columns[name]
        if kind in ("SC", "SI") and value == 0:
            self.source.doubt(self.line, "an SC bound of 0 on {} is taken for no upper bound; write 1e30", name)
            value = None
        for side, fixed in _BOUNDS[kind].items():
            if fixed is None and value is not None:
                self._state((side, column), value, f"the {side} bound of {short(name)}")
            if (bound := value if fixed is None else fixed) is not None:
                setattr(column, side, bound)
        if kind == "BV":
            column.lower, column.upper = max(column.lower, 0), min(column.upper, 1)
        if kind in ("SC", "SI"):
            self.stated["semicontinuous", column] = True, self.line
            column.is_semicontinuous = True
        column.is_integer |= kind in ("LI", "UI", "SI", "BV")
        self.bounded.add(column)

    def _settle_bounds(self) -> None:
        doubt, objective = self.source.doubt, self.draft.objective.name
        if objective and self.kinds.get(self.draft.objective) != "N":
            raise self.source.fault(self.stated["objective"][1], "OBJNAME must name a row of type N")
        for name, column in self.draft.columns.items():
            if column.is_integer and column not in self.bounded:
                column.upper = 1
            elif column.lower == 0 and ("lower", column) not in self.stated:
                if column.upper < 0:
                    column.lower = -INFINITY
                    cause = (
                        "{} has a negative upper bound, so its lower bound is taken as -inf, where some tools keep 0"
                    )
                    doubt(self.stated["upper", column][1], cause + "; add an MI or LO line", name)
                elif column.is_semicontinuous:
                    cause = (
                        "the semi-continuous {} has no lower bound, so 0 is taken, where SCIP takes 1; add an LO line"
                    )
                    doubt(self.stated["semicontinuous", column][1], cause, name)
        for column, line in self.unused.items():
            doubt(line, "there is no column {} in COLUMNS, so this bound has no effect; correct the name", column.name)

    def _doubt_glpk_constant(self) -> None:
        if self.draft.objective.constant and any(map(BY_GLPK.match, self.source.lines[:_TOP_LINES])):
            cause = "the objective's constant is taken as minus this value, where GLPK means plus; change its sign"
            self.source.doubt(self.stated["RHS", self.draft.objective][1], cause)

    def _member(self, fields: list[str]) -> None:
        columns, sets = self.draft.columns, self.draft.sets
        if fields[-1] not in columns and ":" in fields[-1]:
            fields = [*fields[:-1], *fields[-1].rsplit(":", 1)]
        fields = [field if field in columns else field.removesuffix(":") for field in fields if field != ":"] or [""]
        is_entry = len(fields) > 1 and fields[-2] in columns and as_number(fields[-1]) is not None
        if fields[0].upper() in ("S1", "S2") and not (is_entry and sets and fields[0] in (*fields[-2:], sets[-1].name)):
            names = [field for field in fields[1:] if field != "SOS"]
            sets.append(OrderedSet(names[0] if names else f"SOS{len(sets) + 1}", int(fields[0][1])))
            return
        if not sets:
            raise InputError("expected a line S1 or S2 before the set's members")
        if len(fields) == 3 and fields[0] == sets[-1].name:
            fields = fields[1:]
        if len(fields) > 2:
            raise InputError("expected a column and its weight")
        weight = finite_number(fields[1]) if fields[1:] else max(sets[-1].weights.values(), default=0) + 1
        if (column := self._known_column(fields[0])) in sets[-1].weights:
            raise InputError(f"the column {short(column.name)} is in this set twice; keep one")
        sets[-1].weights[column] = weight

    def _products(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise InputError("expected two columns and a number")
        first = self._known_column(fields[0])
        pairs = [(self._known_column(fields[k]), finite_number(fields[k + 1])) for k in range(1, len(fields), 2)]
        for second, value in pairs:
            former, line = self.products.get((first, second), (0.0, self.line))
            # SCIP writes a square as it does any product in QCMATRIX: half of it, and then the mirror image.
            is_second_half = self.heading == "QCMATRIX" and first is second and former == value
            if (first, second) in self.products and not is_second_half:
                cause = "this entry of {} is repeated, and the two are added, as not all tools do; merge them"
                self.source.doubt(self.line, cause, self.heading)
            self.products[first, second] = former + value, line

    def _add_products(self, argument: list[str]) -> None:
        """QUADOBJ and QSECTION hold a triangle of Q in x'Qx/2, QMATRIX all of it, and QCMATRIX all of Q in x'Qx."""
        row = self.draft.objective
        if self.heading == "QCMATRIX" or (self.heading == "QSECTION" and argument):
            row = self._known_row(" ".join(argument))
        if (row is self.draft.objective) == (self.heading == "QCMATRIX") or (row.quadratic and self.products):
            raise InputError("tools scale this differently; give the objective one QUADOBJ, and a row one QCMATRIX")
        is_triangle = self.heading in ("QUADOBJ", "QSECTION")
        for (first, second), (value, line) in self.products.items():
            self.line = line
            is_mirrored = first is not second and (second, first) in self.products
            if is_triangle and is_mirrored:
                raise InputError(f"{self.heading} holds one triangle, yet this entry is in both; call it QMATRIX")
            if not is_triangle and not is_mirrored and first is not second:
                cause = "this entry of {} has no mirror image, which some tools supply; it is taken as 0, so add it"
                self.source.doubt(self.line, cause, self.heading)
            is_whole = self.heading == "QCMATRIX" or (is_triangle and first is not second)
            row.add_product(first, second, value if is_whole else value / 2)
        self.products = {}

    def _indicator(self, fields: list[str]) -> None:
        if len(fields) != 4 or fields[0].upper() != "IF" or as_number(fields[3]) not in (0, 1):
            raise InputError("expected IF, a row, a column and 0 or 1")
        row, indicator = self._known_row(fields[1]), (self._known_column(fields[2]), as_number(fields[3]) == 1)
        self._state(("indicator", row), indicator, f"the indicator of the row {short(row.name)}")
        row.indicator = indicator
