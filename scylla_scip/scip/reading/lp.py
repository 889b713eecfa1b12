"""Parses the LP format of CPLEX, with what Gurobi and others add to it."""

import difflib
import re

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.draft import LAZY, ORDINARY, USER_CUT, Column, Draft, OrderedSet, Row
from scylla_scip.scip.reading.foreign import other_language
from scylla_scip.scip.reading.lp_names import has_spaced_writer
from scylla_scip.scip.reading.lp_words import HEADINGS, LAST, LISTS, SENSES, SIGNS, Words, is_name, is_numeral
from scylla_scip.scip.reading.source import Source, short
from scylla_scip.scip.reading.values import INFINITY, as_number, finite_number, number

BEGINNING = re.compile(
    rb"(?:\s++|\\.*+)*+(?:m(?:in|ax)(?:imi[sz]e|imum)?|subject\s+to|such\s+that|st|s\.t\.|st\.)(?![^\s+\-\[\\:])",
    re.IGNORECASE,
)
# GLPK states the objective's constant only in this comment.
GLPK_CONSTANT = "\\* constant term = "
NO_END = "has no End line, so it may be cut off; if it is whole, add that line"

_ROW_FLAGS = {"rows": ORDINARY, "lazy": LAZY, "cuts": USER_CUT}
_OBJECTIVE = ("minimize", "maximize")
_SIDES = {"<": ("upper",), ">": ("lower",), "=": ("lower", "upper")}
_MIRRORED = {"<": ">", ">": "<", "=": "="}
_NO_NAME = re.compile(r"(?:nan|inf|infinity)$|[,;]|.*;$|\([^)]*$", re.IGNORECASE)
_SET_AS_ROW = "a special ordered set cannot be a row; list it under the heading SOS, as in name: S1:: x:1 y:2"
_BAD_LABEL = "a label is one word before one colon; write _ for each blank or colon in this name"
_GLUED_CONSTANT = re.compile(r"[^\s\d.eE:<>=][\d.eE]*-\d")


def parse(source: Source) -> Draft:
    try:
        return _Parser(source).parse()
    except InputError as error:
        raise InputError(other_language(source.lines) or str(error)) from None


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source, self.words, self.draft = source, Words(source), Draft()
        self.section = ""
        self.bound_lines: dict[tuple[Column, str], int] = {}
        self.binaries: list[Column] = []
        self.unused: dict[Column, int] = {}  # Those that only lists name, and the first line that does.
        self.undeclared: dict[Column, int] = {}  # Those that only ordered sets name.

    def parse(self) -> Draft:
        words = self.words
        self._skip_title()
        if not words.comes_later("end"):
            raise InputError(NO_END)
        statements = {"bounds": self._bound, "sos": self._set} | dict.fromkeys(LISTS, self._list_entry)
        statements |= dict.fromkeys(_ROW_FLAGS, self._row)
        try:
            while (heading := self._heading()) != "end":
                if heading:
                    self._begin(heading)
                else:
                    statements[self.section]()
        except InputError as error:
            raise self._located(str(error)) from None
        if words.comes_later("end"):
            raise self.source.fault(words.line, "the model ends here, yet another End follows; keep one")
        words.take_heading()
        if words.word != LAST:
            self.source.doubt(words.line, "text after End is ignored; remove it, or move it up")
        self._settle_bounds()
        self._check_lone_names()
        return self.draft

    def _located(self, cause: str) -> InputError:
        words = self.words
        if self.section in _ROW_FLAGS and words.word.upper() in ("S1", "S2") and words.word not in self.draft.columns:
            cause = _SET_AS_ROW
        elif self.section in _ROW_FLAGS and "::" in self.source.lines[words.line]:
            cause = _SET_AS_ROW if re.search(r"\b[Ss][12] *::", self.source.lines[words.line]) else _BAD_LABEL
        elif self.section in (*_ROW_FLAGS, *_OBJECTIVE) and words.is_in_label():
            cause = _BAD_LABEL
        return self.source.fault(words.previous_line if words.word == LAST else words.line, cause)

    def _skip_title(self) -> None:
        words, first = self.words, self.words.line
        while words.word != LAST and not (words.begins_line() and self._heading()):
            words.take()
        if words.word == LAST:
            raise InputError("is not a model in LP format, which begins with Minimize or Maximize")
        if words.line == first:
            return
        if self._heading() not in _OBJECTIVE:
            raise self.source.fault(first, "a model in LP format begins with Minimize or Maximize, a comment with \\")
        self.source.doubt(first, "text above the objective is ignored; begin a comment with \\")

    def _heading(self) -> str | None:
        return self.words.heading(self.section, self.words.word in self.draft.columns)

    def _begin(self, heading: str) -> None:
        words = self.words
        if heading == "unsupported":
            raise InputError(f"the section {short(words.word)} is not supported; state it with linear rows")
        if heading in _OBJECTIVE and (self.draft.objective.name or words.peek().lower() == "multi"):
            raise InputError("several objectives are not supported; keep one, or blend them")
        words.take_heading()
        self.section = heading
        if heading == "lazy" and is_numeral(words.word) and not words.begins_line() and words.begins_line(1):
            words.take()  # Gurobi's degree of laziness.
        if heading in _OBJECTIVE:
            self.draft.maximize = heading == "maximize"
            self.draft.objective.name = (not self._heading() and self._label()) or "objective"
            self._expression(self.draft.objective)
            if not self._heading():
                raise self._unexpected("+ or -, or the heading Subject To")
            self._add_glpk_constant(words.line)

    def _add_glpk_constant(self, end: int) -> None:
        for index, line in enumerate(self.source.lines[:end]):
            if line.lstrip().startswith(GLPK_CONSTANT):
                value = as_number(line.strip().removeprefix(GLPK_CONSTANT).removesuffix("*\\").strip())
                if value is None or abs(value) == INFINITY or self.draft.objective.constant:
                    self.source.doubt(index, "the constant in this comment is ignored; add it to the objective")
                else:
                    self.draft.objective.constant = value

    def _unexpected(self, expected: str) -> InputError:
        word = self.words.word
        if self.words.begins_line() and (nearest := _nearest_heading(self.source.lines[self.words.line])):
            return InputError(f"unknown heading (did you mean {nearest}?)")
        if word in ("*", "^"):
            return InputError("a product of variables belongs in square brackets, as in [ x * y ]")
        if word.startswith(("#", "/", "%", "!")):
            return InputError(f"expected {expected}, not {short(word)}; a comment begins with \\")
        if is_numeral(word) and not self.words.begins_line() and is_numeral(self.words.peek(-1)):
            return InputError(f"expected {expected}, not {short(word)}; no name may begin with a digit")
        if word[0].isalnum() and not self.words.begins_line() and is_name(self.words.peek(-1)):
            return InputError(f"expected {expected}, not {short(word)}; if it is part of a name, write _ for the blank")
        return InputError(f"expected {expected}, not {short(word)}")

    def _label(self) -> str:
        if self.words.peek() != ":":
            return ""
        name = self.words.take()
        self.words.take()
        return name

    def _column(self) -> Column:
        word = self.words.word
        if word not in self.draft.columns:
            if is_numeral(word):
                raise InputError(f"expected a variable, not {short(word)}; no name may begin with a digit")
            if not is_name(word):
                raise self._unexpected("a variable")
            if _NO_NAME.match(word):
                raise InputError(f"{short(word)} is neither a finite number nor a name; correct, rename or expand it")
        column = self.draft.column(self.words.take())
        if self.unused and self.section not in LISTS:
            self.unused.pop(column, None)
        if self.undeclared:
            self.undeclared.pop(column, None)
        return column

    def _sign(self) -> float:
        sign = 1.0
        while self.words.word in SIGNS:
            sign *= SIGNS[self.words.take()]
        return sign

    def _value(self) -> float:
        sign = self._sign()
        if is_name(self.words.word) and as_number(self.words.word) is None:
            raise InputError(f"expected a number, not {short(self.words.word)}; variables go on the left of a row")
        value = sign * number(self.words.word)
        self.words.take()
        return value

    def _value_comes_first(self) -> bool:
        ahead = int(self.words.word in SIGNS)
        return as_number(self.words.peek(ahead)) is not None and self.words.peek(ahead + 1) in SENSES

    def _sense(self) -> str:
        if self.words.word not in SENSES:
            raise self._unexpected("+, -, <=, >= or =")
        sense = SENSES[self.words.take()]
        self.words.skip("=")  # As in < =.
        return sense

    def _expression(self, row: Row) -> None:
        words, is_objective = self.words, row is self.draft.objective
        if words.word in SENSES or (is_objective and self._heading() and not self._is_last_term()):
            return
        self._term(row, is_objective)
        while words.word in SIGNS:
            self._term(row, is_objective)

    def _is_last_term(self) -> bool:
        """In `cost: 2 gen`, with a heading on the next line, `gen` is no heading."""
        words = self.words
        return not words.begins_line() and words.begins_line(1) and words.word.isalpha() and words.peek() != LAST

    def _term(self, row: Row, is_objective: bool) -> None:
        words, value = self.words, self._sign()
        if has_number := is_numeral(words.word) and "_" not in words.word:
            value *= finite_number(words.word)
            words.take()
            has_number = not words.skip("*")
        if words.word == "[":
            self._products(row, value, is_objective)
        elif is_objective and self._heading() and not self._is_last_term():
            if has_number:
                row.constant += value
            else:
                self.source.doubt(
                    words.previous_line, "the objective ends in a sign, which is ignored; is a term lost?"
                )
        elif has_number and (not is_name(words.word) or words.peek() == ":"):
            if not is_objective and _GLUED_CONSTANT.search(self.source.lines[words.previous_line]):
                raise InputError("a hyphen cannot be part of a name; write _, or put blanks around a minus")
            row.constant += value
        else:
            column = self._column()
            row.linear[column] = row.linear.get(column, 0) + value

    def _products(self, row: Row, factor: float, is_objective: bool) -> None:
        words = self.words
        words.take()
        products: list[tuple[Column, Column, float]] = []
        while not words.skip("]"):
            if products and words.word not in SIGNS:
                raise self._unexpected("+, - or ]")
            value = self._sign()
            if is_numeral(words.word):
                value *= finite_number(words.take())
                words.skip("*")
            first = second = self._column()
            if not words.skip("^"):
                words.skip("*")
                second = self._column()
            elif not words.skip("2"):
                raise InputError("the only power is ^2")
            products.append((first, second, value))
        if words.skip("/"):
            if as_number(words.word) != 2:
                raise InputError("square brackets can only be divided by 2")
            words.take()
            factor /= 2
        elif is_objective:
            raise InputError("tools differ on whether to halve the objective's [ ]; double its terms, and add / 2")
        for first, second, value in products:
            row.add_product(first, second, factor * value)

    def _check_first_word(self) -> None:
        """A misspelt heading, or another language's comment, would pass for a variable."""
        words = self.words
        if words.word in self.draft.columns or words.peek() == ":":
            return
        if words.word in ("#", "%", "!") or (words.begins_line(1) and _nearest_heading(words.word)):
            raise self._unexpected("a row or a bound")

    def _row(self) -> None:
        words = self.words
        self._check_first_word()
        row = Row(self._label(), flags=_ROW_FLAGS[self.section])
        self._comparison(row)
        if words.word == "<->":
            raise InputError("an indicator that works both ways is not supported; write two with ->")
        if words.skip("->") or (words.peek() == ">" and words.skip("-") and words.skip(">")):
            if list(row.linear.values()) != [1] or row.constant or (row.lower, row.upper) not in ((0, 0), (1, 1)):
                raise InputError("before -> goes a binary variable, = and 0 or 1")
            row = Row(row.name, flags=row.flags, indicator=(next(iter(row.linear)), row.upper == 1))
            self._comparison(row)
        self._end_statement()
        self.draft.rows.append(row)

    def _comparison(self, row: Row) -> None:
        words, first = self.words, ""
        if self._value_comes_first():
            value, first = self._value(), _MIRRORED[self._sense()]
            if self._is_lone_value():  # As in 0 >= -1, which stands for an empty row.
                row.constant, value, first = value, self._value(), _MIRRORED[first]
            else:
                self._expression(row)
            _set_sides(row, first, value)
            if words.word not in SENSES:
                return
        else:
            self._expression(row)
        sense = self._sense()
        if first and first + sense not in ("<>", "><"):
            raise InputError("the two comparisons of a range must point the same way")
        _set_sides(row, sense, self._value())

    def _is_lone_value(self) -> bool:
        ahead = int(self.words.word in SIGNS)
        return as_number(self.words.peek(ahead)) is not None and self.words.begins_line(ahead + 1)

    def _end_statement(self) -> None:
        """Other readers would take the rest of `x <= 2 y` for the start of the next row."""
        words = self.words
        words.skip(";")
        if words.begins_line() or words.peek() == ":" or self._heading() or words.line_has_sense():
            return
        if "free" not in self.source.lines[words.line].lower().split():
            raise self._unexpected("the line to end after one number (variables go on the left)")

    def _bound(self) -> None:
        words, bounds = self.words, []
        self._check_first_word()
        self._label()
        line = words.line
        if not is_name(words.word) or self._value_comes_first():
            value = self._value()
            if words.word not in SENSES:
                raise InputError("a bound takes no coefficient; move this line up among the rows")
            bounds.append((_MIRRORED[self._sense()], value))
        column = self._column()
        if words.word in SENSES:
            bounds.append((self._sense(), self._value()))
        elif not bounds and words.word.lower() == "free":
            words.take()
            bounds = [(">", -INFINITY), ("<", INFINITY)]
        elif not bounds and not words.begins_line():
            raise self._unexpected("a bound on one variable: <=, >=, = or free")
        elif not bounds:
            self.source.doubt(line, "{} has no bound here, so the line has no effect; is it a heading?", column.name)
        if len(bounds) == 2 and bounds[0][0] + bounds[1][0] not in ("<>", "><"):
            raise InputError("the two comparisons of a bound must point the same way")
        for sense, value in bounds:
            for side in _SIDES[sense]:
                if (column, side) in self.bound_lines and value != getattr(column, side) not in (INFINITY, -INFINITY):
                    self.source.doubt(line, "this bound on {} replaces an earlier one; keep one of them", column.name)
                self.bound_lines[column, side] = line
            _set_sides(column, sense, value)
        self._end_statement()

    def _list_entry(self) -> None:
        words = self.words
        word, line = words.word, words.line
        is_new = word not in self.draft.columns and is_name(word)
        if is_new and (_nearest_heading(word) or word[0] in "#%!" or "," in (word[0], word[-1])):
            raise self._unexpected("a variable of the model, with blanks around it")
        column = self._column()
        if is_new:
            self.unused[column] = line
        if self.section == "binaries":
            self.binaries.append(column)
        column.is_semicontinuous |= self.section.startswith("semi")
        column.is_integer |= self.section != "semis"

    def _set(self) -> None:
        words, sets = self.words, self.draft.sets
        name = self._label() if words.peek(2) != ":" and is_name(words.peek(2)) else ""
        if words.word.upper() in ("S1", "S2") and words.peek() == words.peek(2) == ":":
            sets.append(OrderedSet(name or f"SOS{len(sets) + 1}", int(self._label()[1])))
            words.take()
        elif name or not sets or words.peek() != ":":
            raise self._unexpected("S1:: or S2::, and then members such as x:1")
        else:
            self._member(sets[-1])

    def _member(self, ordered_set: OrderedSet) -> None:
        words = self.words
        if words.word not in self.draft.columns:
            self.undeclared[self.draft.column(words.word)] = words.line
        if (column := self.draft.columns[words.word]) in ordered_set.weights:
            raise InputError(f"{short(words.word)} is in this set twice; correct it")
        self.unused.pop(column, None)
        self._label()
        ordered_set.weights[column] = self._value()

    def _check_lone_names(self) -> None:
        """A name that occurs in one place only may be misspelt. SCIP and Gurobi do write such members of a set."""
        if self.undeclared and not has_spaced_writer(self.source):
            column, line = next(iter(self.undeclared.items()))
            raise self.source.fault(line, f"{short(column.name)} is in no row; correct it, or give it a bound")
        for column, line in self.unused.items():
            self.source.doubt(line, "{} is in no row, so this entry has no effect; is it misspelt?", column.name)

    def _settle_bounds(self) -> None:
        for column in self.binaries:
            column.lower, column.upper = max(column.lower, 0), min(column.upper, 1)
        for (column, _), line in self.bound_lines.items():
            if column.upper < 0 and (column, "lower") not in self.bound_lines:
                cause = "{} has a negative upper bound but keeps its lower bound 0; if it has none, write -inf <= first"
                self.source.doubt(line, cause, column.name)


def _set_sides(target: Row | Column, sense: str, value: float) -> None:
    for side in _SIDES[sense]:
        setattr(target, side, value)


def _nearest_heading(text: str) -> str | None:
    nearest = difflib.get_close_matches(text[:40].strip().lower(), HEADINGS, n=1, cutoff=0.75)
    return nearest[0].title() if nearest and nearest[0] != text.strip().lower() else None
