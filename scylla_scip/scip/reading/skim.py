"""Compiled scans that pass over the ordinary parts of a file, so that Python looks only at what is doubtful.

SCIP reads a byte in ten to forty nanoseconds. Regular expressions over the whole file would add a third to that.
Each scan needs text that ends in a line feed, which stops its inner loops.
"""

import numpy as np
from numpy.typing import NDArray

from scylla_scip.kernel import inline, kernel

Bytes = NDArray[np.uint8]

MOST_FIELDS = 7
NEVER = 0xFF  # As a requirement: no line has that many numbers.

_LINE_FEED, _BLANK, _PLUS, _MINUS, _POINT, _COMMA, _ZERO, _NINE, _STAR, _BACKSLASH, _E = b"\n +-.,09*\\e"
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
def _is_number(text: Bytes, start: np.uint64, end: np.uint64) -> bool:
    start = _after_sign(text, start)
    position = _after_decimal(text, start)
    if position == start or (position == start + _ONE and text[start] == _POINT):
        return False
    if text[position] | _LOWER_CASE == _E and text[end - _ONE] >= _ZERO and position + _ONE < end:
        position = _after_digits(text, _after_sign(text, position + _ONE))
    return position == end


@inline
def _has_numbers(text: Bytes, fields: NDArray[np.uint64], count: int, required: int) -> bool:
    if required == NEVER:
        return False
    for field in range(1, count):
        if required >> field & 1 and not _is_number(text, fields[field, 0], fields[field, 1]):
            first = _code(text, fields[0, 0], fields[0, 1])
            needs_none = _code(text, fields[1, 0], fields[1, 1]) == _MARKER
            for bound in _BOUNDS_WITH_NO_VALUE:
                needs_none |= first == bound
            return count == 3 and needs_none
    return True


@kernel
def next_doubtful_mps_line(text: Bytes, offset: int, required: Bytes, fields: NDArray[np.uint64]) -> np.int64:
    """Where the next line begins that heads a section or lacks a finite number, or else the length of the text.

    Bit k of `required[n]` says that field k of a line with n fields is a number. `fields` is workspace.
    """
    position = np.uint64(offset)
    while position < len(text):
        line = position
        if text[line] > _BLANK and text[line] != _STAR:
            return np.int64(line)
        count = 0
        while True:
            while text[position] == _BLANK:
                position += _ONE
            if text[position] == _LINE_FEED:
                break
            start = position
            while text[position] > _BLANK:
                position += _ONE
            if position == start:
                position += _ONE  # A tab.
            elif count < MOST_FIELDS:
                fields[count, 0], fields[count, 1] = start, position
                count += 1
        if count > 0 and text[line] != _STAR and not _has_numbers(text, fields, count, required[count]):
            return np.int64(line)
        position += _ONE
    return np.int64(len(text))


@kernel
def next_notable_lp_word(text: Bytes, offset: int) -> np.int64:
    """Where the next `End`, `Bounds`, `nan` or number with a comma begins, or else the length of the text."""
    position = np.uint64(offset)
    while position < len(text):
        start = position
        while not _ENDS_LP_WORD[text[position]]:
            position += _ONE
        if position > start:
            if text[_after_decimal(text, start)] == _COMMA:
                return np.int64(start)
            code = _code(text, start, position)
            for notable in _NOTABLE_LP_WORDS:
                if code == notable:
                    return np.int64(start)
        if text[position] == _BACKSLASH:
            while text[position] != _LINE_FEED:
                position += _ONE
        position += _ONE
    return np.int64(len(text))
