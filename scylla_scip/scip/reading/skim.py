"""Compiled scans that pass over the ordinary parts of a file, so that Python looks only at what is doubtful.

SCIP reads a byte in six to forty nanoseconds. Regular expressions over the whole file would add a third to that.
Each scan needs text that ends in a line feed, which stops its inner loops.
"""

import numpy as np
from numpy.typing import NDArray

from scylla_scip.core.kernel import inline, kernel
from scylla_scip.scip.reading.masks import WIDTH, bytes_between, bytes_equal, lowest_bit

Bytes = NDArray[np.uint8]
Starts = NDArray[np.uint64]  # Where the fields of a line begin.

MOST_FIELDS = 7
NEVER = 0xFF  # As a requirement: no line has that many numbers.

_LINE_FEED, _BLANK, _PLUS, _MINUS, _POINT, _COMMA, _STAR, _BACKSLASH = np.frombuffer(b"\n +-.,*\\", np.uint8)
_ZERO, _NINE, _A, _D, _E, _N = np.frombuffer(b"09aden", np.uint8)
_LOWER_CASE = 0x20  # The bit that makes a letter lower case.
_ONE = np.uint64(1)  # Unsigned positions spare each access the test for a negative index.


def _codes(*words: bytes) -> tuple[int, ...]:
    return tuple(int.from_bytes(bytes(letter | _LOWER_CASE for letter in word), "big") for word in words)


_BOUNDS_WITH_NO_VALUE = _codes(b"BV", b"FR", b"MI", b"PL")
(_MARKER,) = _codes(b"'MARKER'")
_NOTABLE_LP_WORDS = _codes(b"end", b"nan", b"bound", b"bounds")
_ENDS_LP_WORD = np.array([byte <= _BLANK or byte in b"+-:<>=[]*^\\" for byte in range(256)])


@inline
def _code(text: Bytes, start: np.uint64, end: np.uint64) -> int:
    """A word of up to eight letters as one number, whatever its case."""
    code = 0
    if end - start <= 8:
        for position in range(start, end):
            code = code << 8 | text[position] | _LOWER_CASE
    return code


@inline
def _after_sign(text: Bytes, position: np.uint64) -> np.uint64:
    return position + _ONE if text[position] == _PLUS or text[position] == _MINUS else position


@inline
def _after_digits(text: Bytes, position: np.uint64) -> np.uint64:
    while _ZERO <= text[position] <= _NINE:
        position += _ONE
    return position


@inline
def _after_decimal(text: Bytes, position: np.uint64) -> np.uint64:
    position = _after_digits(text, position)
    return _after_digits(text, position + _ONE) if text[position] == _POINT else position


@inline
def _is_number(text: Bytes, start: np.uint64) -> bool:
    start = _after_sign(text, start)
    end = _after_decimal(text, start)
    if end == start or (end == start + _ONE and text[start] == _POINT):
        return False
    if text[end] | _LOWER_CASE == _E:
        exponent = _after_sign(text, end + _ONE)
        end = _after_digits(text, exponent)
        if end == exponent:
            return False
    return bool(text[end] <= _BLANK)


@inline
def _field_code(text: Bytes, start: np.uint64) -> int:
    end = start
    while text[end] > _BLANK:
        end += _ONE
    return _code(text, start, end)


@inline
def _has_numbers(text: Bytes, starts: Starts, count: int, required: int) -> bool:
    if required == NEVER:
        return False
    for field in range(1, count):
        if required >> field & 1 and not _is_number(text, starts[field]):
            first = _field_code(text, starts[0])
            needs_none = _field_code(text, starts[1]) == _MARKER
            for bound in _BOUNDS_WITH_NO_VALUE:
                needs_none |= first == bound
            return count == 3 and needs_none
    return True


@inline
def _split_line(text: Bytes, position: np.uint64, starts: Starts) -> tuple[int, np.uint64]:
    """Finds where the line's first fields begin. Returns how many those are, and where the next line begins."""
    count, ends_in_field = 0, np.uint64(0)
    while True:
        line_feeds = bytes_equal(text, position, _LINE_FEED)
        in_line = line_feeds ^ (line_feeds - _ONE)  # The bits up to the first line feed, or all.
        in_field = ~bytes_between(text, position, np.uint8(0), _BLANK)
        begins_field = in_line & in_field & ~(in_field << _ONE | ends_in_field)
        while begins_field and count < MOST_FIELDS:
            starts[count] = position + lowest_bit(begins_field)
            begins_field &= begins_field - _ONE
            count += 1
        if line_feeds:
            return count, position + lowest_bit(line_feeds) + _ONE
        ends_in_field = in_field >> (WIDTH - _ONE)
        position += WIDTH


@kernel
def next_doubtful_mps_line(text: Bytes, offset: int, required: Bytes, starts: Starts) -> np.int64:
    """Where the next line begins that heads a section or lacks a finite number, or else the length of the text.

    Bit k of `required[n]` says that field k of a line with n fields is a number. `starts` is workspace.
    """
    line = np.uint64(offset)
    while line < len(text):
        if text[line] > _BLANK and text[line] != _STAR:
            return np.int64(line)
        count, following = _split_line(text, line, starts)
        if count > 0 and text[line] != _STAR and not _has_numbers(text, starts, count, required[count]):
            return np.int64(line)
        line = following
    return np.int64(len(text))


@inline
def _letters(text: Bytes, position: np.uint64, letter: np.uint8) -> np.uint64:
    return bytes_equal(text, position, letter) | bytes_equal(text, position, np.uint8(letter - _LOWER_CASE))


@inline
def _next_suspect(text: Bytes, position: np.uint64) -> np.uint64:
    """The next comma, backslash, "nd" or "na", or else the end of the text. Every notable word has one of them."""
    while position < len(text):
        second_letters = _letters(text, position + _ONE, _D) | _letters(text, position + _ONE, _A)
        suspects = _letters(text, position, _N) & second_letters
        suspects |= bytes_equal(text, position, _COMMA) | bytes_equal(text, position, _BACKSLASH)
        if suspects:
            return np.uint64(position + lowest_bit(suspects))
        position += WIDTH
    return np.uint64(len(text))


@inline
def _is_notable(text: Bytes, start: np.uint64, end: np.uint64) -> bool:
    code = _code(text, start, end)
    is_notable = text[_after_decimal(text, start)] == _COMMA
    for notable in _NOTABLE_LP_WORDS:
        is_notable |= code == notable
    return bool(is_notable)


@kernel
def next_notable_lp_word(text: Bytes, offset: int) -> np.int64:
    """Where the next `End`, `Bounds`, `nan` or number with a comma begins, or else the length of the text."""
    position = np.uint64(offset)
    while True:
        start = end = _next_suspect(text, position)
        if start == len(text):
            return np.int64(start)
        if text[start] == _BACKSLASH:
            while text[end] != _LINE_FEED:
                end += _ONE
        else:
            while start > position and not _ENDS_LP_WORD[text[start - _ONE]]:
                start -= _ONE
            while not _ENDS_LP_WORD[text[end]]:
                end += _ONE
            if _is_notable(text, start, end):
                return np.int64(start)
        position = end
