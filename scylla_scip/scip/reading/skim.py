"""Compiled scans that pass over a section as long as it keeps to the plain dialect, which `plain.py` defines.

Regular expressions would add a third to SCIP's own reading time. The text must end in a line feed, which stops the
inner loops. Positions are unsigned, so that numba does not test for a negative index.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scylla_scip.core.kernel import inline, kernel

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.uint64]

MOST_FIELDS = 5
NEVER = 0xFF  # This pattern of numbers fits no line.
ROWS, COLUMNS, SIDES, BOUNDS, OTHER = range(5)  # The kinds of MPS section.

BLANK, NAME, NUMBER, COMMENT, ODD = range(5)  # The kinds of LP token that the scan must know. The grammar has more.
KEYWORD_SLOTS = np.uint64(172)  # This is the least count at which no two keywords share a slot.
STOP = 0  # No token leaves this state of the LP grammar.
NEAR_SLOTS = np.uint64(1024)  # A key tries these slots first, so a short column stays in the processor's cache.

_TAB, _LINE_FEED, _BLANK, _PLUS, _MINUS, _POINT, _STAR, _DOLLAR = np.frombuffer(b"\t\n +-.*$", np.uint8)
_ZERO, _TWO, _NINE, _E = np.frombuffer(b"029e", np.uint8)
_LOWER_CASE = np.uint8(0x20)  # This bit makes a letter lower case.
_ONE, _HALF, _BASE = np.uint64(1), np.uint64(32), np.uint64(257)
_LONGEST_WORD, _LONGEST_LINE = np.uint64(250), np.uint64(1000)  # SCIP cuts MPS names at 255 bytes, and lines at 1,023.
_LONGEST_PROBE = 1000
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio.
_START, _END, _HASH = range(3)  # The columns of the array that holds a line's fields.


class Findings(NamedTuple):
    """What the scans of one file have seen. Each array holds one flag."""

    has_tiny_number: NDArray[np.bool_]  # A number may be 1e-9 or less.
    is_free_format: NDArray[np.bool_]  # SCIP has met an MPS line that is not in the fixed format.


def word_hash(word: bytes) -> np.uint64:
    """The hash that the scans compute for a word."""
    return np.uint64(sum(byte * int(_BASE) ** place for place, byte in enumerate(reversed(word))) % 2**64)


def _bits(*places: int) -> np.uint64:
    return np.uint64(sum(1 << place for place in places))


_MARKER, _INTORG, _INTEND = map(word_hash, (b"'MARKER'", b"'INTORG'", b"'INTEND'"))
_LO, _LI, _MI, _UP, _UI, _PL, _FX, _FR, _BV = map(word_hash, b"LO LI MI UP UI PL FX FR BV".split())
# The places on a line in the fixed format.
_GAPS, _NUMBER_FIELD = _bits(12, 13, 22, 23, 36, 37, 38, 47, 48, 61, 62, 63), _bits(*range(24, 36))
_NAME_FIELDS = (_bits(*range(4, 12)), _bits(*range(14, 22)), _bits(*range(39, 47)))


@inline
def _is_new(seen: Numbers, key: np.uint64, group: np.uint64) -> bool:
    """Enter the key in a hash table, where entries of other groups count as empty. In a full table no key is new."""
    mixed = (key ^ key >> _HALF) * _SCRAMBLE
    entry, start = group << _HALF | mixed << _HALF >> _HALF, mixed >> _HALF
    far_mask = np.uint64(len(seen)) - NEAR_SLOTS - _ONE
    for probe in range(_LONGEST_PROBE):
        slot = NEAR_SLOTS + ((start + np.uint64(probe)) & far_mask) if probe else start % NEAR_SLOTS
        if seen[slot] >> _HALF != group:
            seen[slot] = entry
            return True
        if seen[slot] == entry:
            break
    return False


@inline
def _after_sign(text: Bytes, position: np.uint64) -> np.uint64:
    return position + np.uint64((text[position] == _PLUS) | (text[position] == _MINUS))


@inline
def _after_digits(text: Bytes, position: np.uint64, highest: np.uint8 = _NINE) -> np.uint64:
    while _ZERO <= text[position] <= highest:
        position += _ONE
    return position


@inline
def _after_number(text: Bytes, start: np.uint64, findings: Findings) -> np.uint64:
    """Where the unsigned number ends, or `start` if there is none or it may overflow."""
    point = end = _after_digits(text, start)
    smallness = 0  # The first significant digit lies at most this many places after the point.
    if text[point] == _POINT:
        end, zeros_end = _after_digits(text, point + _ONE), _after_digits(text, point + _ONE, _ZERO)
        if zeros_end < end and _after_digits(text, start, _ZERO) == point:
            smallness = int(zeros_end - point)
    if end - start <= np.uint64(text[start] == _POINT):
        return start
    if text[end] | _LOWER_CASE == _E:
        digits, exponent = _after_sign(text, end + _ONE), 0
        is_negative, end = text[end + _ONE] == _MINUS, _after_digits(text, digits)
        for place in range(digits, end):
            exponent = min(10 * exponent + int(text[place]) - int(_ZERO), 1000)
        if end == digits or exponent >= 300:
            return start
        smallness += exponent * is_negative
    findings.has_tiny_number[0] |= smallness >= 9
    return end


@inline
def _split_line(text: Bytes, position: np.uint64, fields: Numbers) -> tuple[int, np.uint64]:
    """Fill `fields`. Returns their count, and where the line feed or another control character is."""
    count = 0
    while count < len(fields):
        while text[position] == _BLANK or text[position] == _TAB:
            position += _ONE
        if text[position] < _BLANK:
            break
        fields[count, _START], key = position, np.uint64(0)
        while text[position] > _BLANK:
            key = key * _BASE + text[position]
            position += _ONE
        fields[count, _END], fields[count, _HASH] = position, key
        count += 1
    return count, position


@inline
def _would_be_joined(line: np.uint64, fields: Numbers, count: int, findings: Findings) -> bool:
    """SCIP joins the words within a name field of the fixed format, until a line has text in a gap or is a marker."""
    filled, last = np.uint64(0), np.uint64(63)
    for field in range(count):
        filled |= (_ONE << min(fields[field, _END] - line, last)) - (_ONE << min(fields[field, _START] - line, last))
    is_marker = count > 1 and fields[1, _HASH] == _MARKER and not filled & _NUMBER_FIELD
    findings.is_free_format[0] = bool(filled & _GAPS) or is_marker
    is_joined = False
    for name_field in _NAME_FIELDS:
        starts = filled & name_field & ~((filled & name_field) << _ONE)
        is_joined |= bool(starts & (starts - _ONE))
    return is_joined and not filled & _GAPS


@inline
def _has_plain_fields(text: Bytes, fields: Numbers, count: int, numbers: int, findings: Findings) -> bool:
    for field in range(count):
        start, end = fields[field, _START], fields[field, _END]
        if end - start > _LONGEST_WORD or text[start] == _DOLLAR:
            return False
        if numbers >> field & 1:
            start = _after_sign(text, start)
            if start == end or _after_number(text, start, findings) != end:
                return False
    return numbers != NEVER


@inline
def _is_two_or_more(text: Bytes, start: np.uint64, end: np.uint64) -> bool:
    point = _after_digits(text, start)
    is_large = text[start] >= _TWO or (text[start] > _ZERO and point > start + _ONE)
    return bool(is_large and (point == end or (text[point] == _POINT and _after_digits(text, point + _ONE) == end)))


@inline
def _is_plain_bound(text: Bytes, fields: Numbers, count: int, seen: Numbers) -> bool:
    """Each side comes once. The lower one comes first if the upper is 1 or less, or SCIP drops an integer's."""
    kind, lower, upper = fields[0, _HASH], fields[2, _HASH], fields[2, _HASH] * _BASE
    if count == 3 and kind not in (_MI, _PL, _FR, _BV):
        return False
    if kind in (_LO, _LI, _MI):
        return _is_new(seen, lower, _ONE)
    if kind in (_FX, _FR, _BV):
        return _is_new(seen, lower, _ONE) and _is_new(seen, upper, _ONE)
    if kind in (_UP, _UI) and not _is_two_or_more(text, fields[3, _START], fields[3, _END]):
        has_no_lower = _is_new(seen, lower, _ONE)
        if has_no_lower and text[fields[3, _START]] == _MINUS:
            return False
    return kind in (_UP, _UI, _PL) and _is_new(seen, upper, _ONE)


@kernel
def skim_mps(
    text: Bytes, offset: int, section: int, numbers: Bytes, fields: Numbers, seen: Numbers, findings: Findings
) -> tuple[int, int]:
    """Where the next heading begins (-1 if a line is not plain), and the count of columns, or else of lines.

    Bit k of `numbers[n]` says that field k of a line with n fields is a number. `fields` is workspace, and `seen` an
    empty hash table.
    """
    line, groups, owner = np.uint64(offset), np.uint64(0), np.uint64(0)
    while line < np.uint64(len(text)) and (text[line] <= _BLANK or text[line] == _STAR):
        count, end = (0, _line_end(text, line)) if text[line] == _STAR else _split_line(text, line, fields)
        is_plain = bool(text[end] == _LINE_FEED and end - line < _LONGEST_LINE)
        if count > 0:
            is_plain &= findings.is_free_format[0] or not _would_be_joined(line, fields, count, findings)
            if section == COLUMNS and count > 1 and fields[1, _HASH] == _MARKER:
                owner = np.uint64(0)  # A column that goes on past a marker counts twice, and so the count is off.
                is_plain &= count == 3 and text[fields[0, _START]] != _DOLLAR and fields[2, _HASH] in (_INTORG, _INTEND)
            elif not _has_plain_fields(text, fields, count, numbers[count], findings):
                is_plain = False
            elif section in (ROWS, OTHER):
                is_plain &= section == OTHER or fields[0, _END] - fields[0, _START] == 1
                groups += _ONE
            else:
                former, owner = owner, fields[int(section == BOUNDS), _HASH]  # The column, or else the set.
                groups += np.uint64(owner != former)
                is_plain &= section == COLUMNS or groups == 1
                if section == BOUNDS:
                    is_plain &= _is_plain_bound(text, fields, count, seen)
                else:
                    is_plain &= _is_new(seen, fields[1, _HASH], groups)
                    is_plain &= count == 3 or _is_new(seen, fields[3, _HASH], groups)
        if not is_plain:
            return -1, 0
        line = end + _ONE
    return np.int64(line), np.int64(groups)  # type: ignore[return-value]


@inline
def _line_end(text: Bytes, position: np.uint64) -> np.uint64:
    while text[position] != _LINE_FEED:
        position += _ONE
    return position


class Language(NamedTuple):
    kinds: Bytes  # Row 0 has the kind of token that each byte begins, and row 1 whether the byte continues a name.
    keywords: Numbers  # Each keyword's hash and kind, at its hash modulo `KEYWORD_SLOTS`.
    grammar: Bytes  # The next state, for each state and kind of token.


@kernel
def skim_lp(
    text: Bytes, offset: int, state: int, language: Language, seen: Numbers, findings: Findings
) -> tuple[int, int]:
    """Where the first token begins that the grammar does not allow, and the state before it.

    If the hash table `seen` has room, a name may come only once.
    """
    start, (kinds, keywords, grammar) = np.uint64(offset), language
    while start < np.uint64(len(text)):
        end, kind = start + _ONE, kinds[0, text[start]]
        if kind == BLANK:
            start = end
            continue
        if kind == NAME:
            key, lower_case = np.uint64(text[start]), np.uint64(text[start] | _LOWER_CASE)
            while kinds[1, text[end]]:
                key, lower_case = key * _BASE + text[end], lower_case * _BASE + (text[end] | _LOWER_CASE)
                end += _ONE
            if keywords[lower_case % KEYWORD_SLOTS, 0] == lower_case:
                kind = np.uint8(keywords[lower_case % KEYWORD_SLOTS, 1])
            is_repeated = kind == NAME and len(seen) > NEAR_SLOTS + _ONE and not _is_new(seen, key, _ONE)
            if is_repeated or _after_sign(text, end) != end or end - start > _LONGEST_LINE:
                kind = np.uint8(ODD)
        elif kind == NUMBER:
            end = _after_number(text, start, findings)
            if end == start or kinds[1, text[end]] or end - start > _LONGEST_WORD:
                kind = np.uint8(ODD)
        elif kind == COMMENT:
            end = _line_end(text, end)
        if grammar[state, kind] == STOP:
            break
        state, start = grammar[state, kind], end
    return np.int64(start), np.int64(state)  # type: ignore[return-value]
