"""Compiled scans that pass over a section as long as it keeps to the plain dialect. `plain.py` says what that is.

SCIP reads a byte in six to forty nanoseconds. Regular expressions over the whole file would add a third to that.
Each scan needs text that ends in a line feed, which stops its inner loops.
"""

import numpy as np
from numpy.typing import NDArray

from scylla_scip.core.kernel import inline, kernel
from scylla_scip.scip.reading.masks import WIDTH, bytes_between, bytes_equal, eight_bytes, lowest_bit

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.uint64]

MOST_FIELDS = 5
NEVER = 0xFF  # As a requirement: no line has that many numbers.
ROWS, COLUMNS, SIDES, BOUNDS, OTHER = range(5)  # The kinds of MPS section.

BLANK, NAME, NUMBER, COMMENT, ODD = range(5)  # The kinds of LP token that the scan must know. The grammar has more.
KEYWORD_SLOTS = np.uint64(233)  # The least count at which no two keywords share a slot.
STOP = 0  # The state of the LP grammar that no token leaves.

_TAB, _LINE_FEED, _BLANK, _PLUS, _MINUS, _POINT, _STAR, _DOLLAR = np.frombuffer(b"\t\n +-.*$", np.uint8)
_ZERO, _TWO, _NINE, _E = np.frombuffer(b"029e", np.uint8)
_LOWER_CASE = 0x20  # The bit that makes a letter lower case.
_ONE, _EIGHT, _HALF = np.uint64(1), np.uint64(8), np.uint64(32)  # Unsigned, which spares the test for an index below 0.
_LONGEST_WORD, _LONGEST_LINE = np.uint64(250), np.uint64(1000)  # SCIP cuts MPS names at 255 bytes, and lines at 1,023.
_LONGEST_PROBE = 1000
NEAR_SLOTS = np.uint64(1024)  # A key tries these first, so a short column stays in the processor's cache.
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio.


def code(word: bytes) -> np.uint64:
    """A word of up to eight bytes as one number."""
    return np.uint64(int.from_bytes(word, "little"))


def _bits(*places: int) -> np.uint64:
    return np.uint64(sum(1 << place for place in places))


_MARKER, _INTORG, _INTEND = map(code, (b"'MARKER'", b"'INTORG'", b"'INTEND'"))
_LO, _LI, _MI, _UP, _UI, _PL, _FX, _FR, _BV = map(code, b"LO LI MI UP UI PL FX FR BV".split())
_ALL_LOWER_CASE = code(bytes([_LOWER_CASE] * 8))
# Until a line has text in a gap of the fixed format, SCIP joins all words that share one of its fields for names.
_GAPS = _bits(12, 13, 22, 23, 36, 37, 38, 47, 48, 61, 62, 63)
_NUMBER_FIELD = _bits(*range(24, 36))  # An entry with nothing here ends the joining too.
_NAME_FIELDS = (_bits(*range(4, 12)), _bits(*range(14, 22)), _bits(*range(39, 47)))


@inline
def _code(text: Bytes, start: np.uint64, end: np.uint64) -> np.uint64:
    """The first eight bytes of a word. A word that close to the end of the text is moved back, and shifted."""
    back = max(start + _EIGHT, np.uint64(len(text))) - np.uint64(len(text))
    unused = WIDTH - _EIGHT * min(end - start, _EIGHT)
    return np.uint64(eight_bytes(text, start - back) >> _EIGHT * back << unused >> unused)


@inline
def _hash(text: Bytes, start: np.uint64, end: np.uint64) -> np.uint64:
    value = np.uint64(0)
    while start < end:
        value = (value ^ _code(text, start, end)) * _SCRAMBLE
        value ^= value >> _HALF
        start += _EIGHT
    return value


@inline
def _is_new(seen: Numbers, key: np.uint64, group: np.uint64) -> bool:
    """Enters the key in a hash table, where entries of other groups count as empty. In a full table none is new."""
    entry, start = group << _HALF | key << _HALF >> _HALF, (key | _ONE) * _SCRAMBLE >> _HALF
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
def _after_digits(text: Bytes, position: np.uint64) -> np.uint64:
    while _ZERO <= text[position] <= _NINE:
        position += _ONE
    return position


@inline
def _after_number(text: Bytes, start: np.uint64) -> np.uint64:
    """Where the unsigned number ends, or `start` if there is none or it may overflow."""
    end = _after_digits(text, start)
    if text[end] == _POINT:
        end = _after_digits(text, end + _ONE)
    if end == start or (end == start + _ONE and text[start] == _POINT):
        return start
    if text[end] | _LOWER_CASE == _E:
        exponent = _after_sign(text, end + _ONE)
        end = _after_digits(text, exponent)
        if end == exponent or end - exponent + np.uint64(text[exponent] > _TWO) > 3:
            return start
    return end


@inline
def _split_line(text: Bytes, position: np.uint64, highest: int, edges: Numbers) -> tuple[int, np.uint64, np.uint64]:
    """Finds where fields begin and end. Returns their count, their bits in the first 64 bytes, and the next line.

    The count is -1 if there is a control character or a byte above `highest`.
    """
    count, carry, first_bits, line = 0, np.uint64(0), np.uint64(0), position
    while True:
        line_feeds = bytes_equal(text, position, _LINE_FEED)
        in_line = line_feeds ^ (line_feeds - _ONE)  # The bits up to the first line feed, or all.
        in_field = in_line & ~(bytes_equal(text, position, _BLANK) | bytes_between(text, position, _TAB, _LINE_FEED))
        if in_field & ~bytes_between(text, position, _BLANK, np.uint8(highest)):
            return -1, first_bits, position
        first_bits = in_field if position == line else first_bits
        changes = in_field ^ (in_field << _ONE | carry)
        while changes and count < len(edges):
            edges[np.uint64(count)] = position + lowest_bit(changes)
            changes &= changes - _ONE
            count += 1
        if line_feeds:
            return count // 2, first_bits, position + lowest_bit(line_feeds) + _ONE
        carry = in_field >> (WIDTH - _ONE)
        position += WIDTH


@inline
def _would_be_joined(in_field: np.uint64) -> bool:
    is_joined = False
    for field in _NAME_FIELDS:
        starts = in_field & field & ~((in_field & field) << _ONE)
        is_joined |= bool(starts & (starts - _ONE))
    return is_joined


@inline
def _has_plain_fields(text: Bytes, edges: Numbers, count: int, numbers: int) -> bool:
    for field in range(count):
        start, end = edges[np.uint64(2 * field)], edges[np.uint64(2 * field + 1)]
        if end - start > _LONGEST_WORD or text[start] == _DOLLAR:
            return False
        if numbers >> field & 1:
            start = _after_sign(text, start)
            if start == end or _after_number(text, start) != end:
                return False
    return numbers != NEVER


@inline
def _is_two_or_more(text: Bytes, start: np.uint64, end: np.uint64) -> bool:
    point = _after_digits(text, start)
    is_large = text[start] >= _TWO or (text[start] > _ZERO and point > start + _ONE)
    return bool(is_large and (point == end or (text[point] == _POINT and _after_digits(text, point + _ONE) == end)))


@inline
def _is_plain_bound(text: Bytes, edges: Numbers, count: int, seen: Numbers) -> bool:
    """Each side comes once. The lower one comes first if the upper is 1 or less, or SCIP drops an integer's."""
    kind, column = _code(text, edges[0], edges[1]), _hash(text, edges[4], edges[5])
    upper = column ^ _ONE  # The other key falls in the same cache line.
    if count == 3 and kind not in (_MI, _PL, _FR, _BV):
        return False
    if kind in (_LO, _LI, _MI):
        return _is_new(seen, column, _ONE)
    if kind in (_FX, _FR, _BV):
        return _is_new(seen, column, _ONE) and _is_new(seen, upper, _ONE)
    if kind in (_UP, _UI) and not _is_two_or_more(text, edges[6], edges[7]):
        has_no_lower = _is_new(seen, column, _ONE)
        if has_no_lower and text[edges[6]] == _MINUS:
            return False
    return kind in (_UP, _UI, _PL) and _is_new(seen, upper, _ONE)


@kernel
def skim_mps(
    text: Bytes, offset: int, highest: int, section: int, numbers: Bytes, is_free: bool, edges: Numbers, seen: Numbers
) -> tuple[int, int, bool]:
    """Where the next heading begins (-1 if a line is not plain), the count of columns or else lines, and `is_free`.

    Bit k of `numbers[n]` says that field k of a line with n fields is a number. `is_free` says that SCIP has seen a
    line that is not in the fixed format. `edges` is workspace, and `seen` an empty hash table.
    """
    line, groups, owner = np.uint64(offset), np.uint64(0), np.uint64(0)
    while line < np.uint64(len(text)) and (text[line] <= _BLANK or text[line] == _STAR):
        count, in_field, following = _split_line(text, line, highest, edges)
        is_plain = bool(count >= 0 and following - line <= _LONGEST_LINE)
        if count > 0 and text[line] != _STAR:
            is_free |= bool(in_field & _GAPS)
            is_plain &= is_free or not _would_be_joined(in_field)
            if section == COLUMNS and count > 1 and _code(text, edges[2], edges[3]) == _MARKER:
                owner = np.uint64(0)  # A column that goes on past a marker counts twice, which gives it away.
                is_free |= not in_field & _NUMBER_FIELD
                is_plain &= count == 3 and edges[3] - edges[2] == 8 and text[edges[0]] != _DOLLAR
                is_plain = (
                    is_plain and edges[5] - edges[4] == 8 and _code(text, edges[4], edges[5]) in (_INTORG, _INTEND)
                )
            elif not _has_plain_fields(text, edges, count, numbers[count]):
                is_plain = False
            elif section in (ROWS, OTHER):
                is_plain &= section == OTHER or edges[1] - edges[0] == 1
                groups += _ONE
            else:
                name = 2 * (section == BOUNDS)  # Of the column, or else of the set.
                former, owner = owner, _hash(text, edges[name], edges[name + 1])
                groups += np.uint64(owner != former)
                is_plain &= section == COLUMNS or groups == 1
                if section == BOUNDS:
                    is_plain &= _is_plain_bound(text, edges, count, seen)
                else:
                    is_plain &= _is_new(seen, _hash(text, edges[2], edges[3]), groups)
                    is_plain &= count == 3 or _is_new(seen, _hash(text, edges[6], edges[7]), groups)
        if not is_plain:
            return -1, 0, is_free
        line = following
    return np.int64(line), np.int64(groups), is_free  # type: ignore[return-value]


@kernel
def skim_lp(
    text: Bytes, offset: int, state: int, kinds: Bytes, keywords: Numbers, grammar: Bytes, seen: Numbers
) -> tuple[int, int]:
    """Where the first token begins that the grammar does not allow, and the state before it.

    `kinds[0]` is the kind of token that each byte begins, and `kinds[1]` whether it continues a name. `keywords` holds
    a code and a kind, at the code modulo its length. If the hash table `seen` has room, a name may come only once.
    """
    start = np.uint64(offset)
    while start < np.uint64(len(text)):
        end, kind = start + _ONE, kinds[0, text[start]]
        if kind == BLANK:
            start = end
            continue
        if kind == NAME:
            while kinds[1, text[end]]:
                end += _ONE
            if end - start <= _EIGHT:
                word = _code(text, start, end) | _ALL_LOWER_CASE
                if keywords[word % KEYWORD_SLOTS, 0] == word:
                    kind = np.uint8(keywords[word % KEYWORD_SLOTS, 1])
            if kind == NAME and len(seen) > NEAR_SLOTS + _ONE and not _is_new(seen, _hash(text, start, end), _ONE):
                kind = np.uint8(ODD)
            if _after_sign(text, end) != end or end - start > _LONGEST_LINE:
                kind = np.uint8(ODD)
        elif kind == NUMBER:
            end = _after_number(text, start)
            if end == start or kinds[1, text[end]] or end - start > _LONGEST_WORD:
                kind = np.uint8(ODD)
        elif kind == COMMENT:
            while text[end] != _LINE_FEED:
                end += _ONE
        if grammar[state, kind] == STOP:
            break
        state, start = grammar[state, kind], end
    return np.int64(start), np.int64(state)  # type: ignore[return-value]
