"""The plain dialects of LP and MPS: SCIP reads a file in them right, or else complains.

This module lists what is allowed, so an unforeseen form goes to our own parsers and not to SCIP's.
"""

import functools
import mmap
import re
from typing import NamedTuple

import numpy as np

from scylla_scip.scip.reading import skim
from scylla_scip.scip.reading.lp import GLPK_CONSTANT
from scylla_scip.scip.reading.lp.words import HEADINGS

_MPS_TOP = re.compile(
    rb"%(gap)sNAME(?:[ \t].{0,250})?\n%(gap)s(?:OBJSENSE\s{0,80}[ \t](?:MIN|MAX)(?:IMIZE)? {0,80}\n%(gap)s)?(?=ROWS)"
    % {b"gap": rb"(?:\*.{0,999}\n|[ \t]{0,999}\n)*+"}
)
_MPS_HEADING = re.compile(rb"([A-Z]+)(?:(?<=QCMATRIX) {1,80}(\S{1,250}))?[ \t]{0,80}\n")
_MPS_END = re.compile(rb"ENDATA(?:\s|(?<=\n)\*.*)*+")
_MPS_OBJECTIVE = re.compile(rb"\n[ \t]+N[ \t]+(\S+)")
_HALVED_SQUARE = re.compile(rb"(?m)^( ++(\S++) ++\2 .*+\n)\1")  # SCIP writes a square as two equal lines.
_QUADRATIC = (b"QUADOBJ", b"QMATRIX", b"QCMATRIX")
# The sections in order. Each has a kind, and maps a line's count of fields to the fields that are numbers.
_MPS_SECTIONS: dict[bytes, tuple[int, dict[int, tuple[int, ...]]]] = {
    **dict.fromkeys((b"ROWS", b"USERCUTS", b"LAZYCONS"), (skim.ROWS, {2: ()})),
    b"COLUMNS": (skim.COLUMNS, {3: (2,), 5: (2, 4)}),
    **dict.fromkeys((b"RHS", b"RANGES"), (skim.SIDES, {3: (2,), 5: (2, 4)})),
    b"BOUNDS": (skim.BOUNDS, {3: (), 4: (3,)}),
    b"SOS": (skim.OTHER, {2: ()}),
    **dict.fromkeys(_QUADRATIC, (skim.OTHER, {3: (2,)})),
    b"INDICATORS": (skim.OTHER, {4: (3,)}),
}

_LP_TOKENS = ["blank", "name", "number", "comment", "odd", "reserved", "inf", "free", *"\n+-<>=:[]*^/"]
_LP_HEADING = re.compile(
    rb"(?i)(m(?:in|ax)(?:imize|imum)?|subject to|such that|s\.t\.|semi-continuous|[a-z]+\b(?<!ise))[ \t]*+(?:\\.*)?\n"
)
_LP_END = re.compile(rb"(?:\s++|\\.*+)*+")
_LP_ORDER = {"minimize": 0, "maximize": 0, "rows": 1, "bounds": 2, "generals": 3, "binaries": 3, "semis": 4, "sos": 5}


def _sum(name: str, after: str) -> str:
    """The states of a sum of terms and one bracket of products. `after` is what may follow a term."""
    return f"""
    {name}.labelled: + - {name}.signed, number {name}.factor, name {name}.term, [ {name}.open, {after}
    {name}.first: : {name}.labelled, + - {name}.signed, {after}
    {name}.signed: number {name}.factor, name {name}.term, [ {name}.open
    {name}.term: + - {name}.signed, {after}
    {name}.open: + - {name}.opensigned, number {name}.openfactor, name {name}.left
    {name}.opensigned: number {name}.openfactor, name {name}.left
    {name}.openfactor: name {name}.left
    {name}.left: * {name}.times, ^ {name}.power
    {name}.times: name {name}.product
    {name}.power: number {name}.product
    {name}.product: + - {name}.opensigned, ] {name}.closed"""


# Each state, with its tokens and where they lead. A line may end in any state that does not say otherwise.
_LP_GRAMMAR = rf"""
    top: reserved top
    minimize: name cost.first, + - cost.signed, number cost.factor, [ cost.open, reserved top
    {_sum("cost", "reserved top")}
    cost.factor: name cost.term, reserved top
    cost.closed: / cost.halved
    cost.halved: number cost.term
    rows: name row.first, + - row.signed, number row.factor, [ row.open, reserved top
    {_sum("row", "< > = row.sense")}
    row.factor: name row.term
    row.closed: + - row.signed, < > = row.sense
    row.sense: = row.side, + - row.sidesigned, number inf row.whole
    row.side: + - row.sidesigned, number inf row.whole
    row.sidesigned: number inf row.whole
    row.whole: \n rows, - row.arrow
    row.arrow: > row.labelled, \n stop
    bounds: name bound.named, + bound.plus, - bound.minus, number bound.low, reserved top
    bound.plus: number bound.low
    bound.minus: number inf bound.low
    bound.low: < bound.less
    bound.less: = bound.less, name bound.between
    bound.between: < bound.upper, \n bounds
    bound.named: free bound.whole, > = bound.lower, < bound.positive, \n stop
    bound.lower: = + bound.lower, - bound.below, number bound.whole
    bound.below: number inf bound.whole
    bound.upper: = + bound.upper, - bound.finite, number inf bound.whole
    bound.finite: number bound.whole
    bound.positive: = + bound.positive, number inf bound.whole
    bound.whole: \n bounds
    generals: name generals, reserved top
    semis: reserved top
    sos: name sos.label, reserved top
    sos.label: : sos.named
    sos.named: name sos.type
    sos.type: : sos.colon
    sos.colon: : sos.members
    sos.members: name sos.member, reserved top
    sos.member: : sos.weight
    sos.weight: + - sos.signed, number sos.members, name sos.type
    sos.signed: number sos.members"""


class Scan(NamedTuple):
    """What the scan of a plain file has found."""

    has_tiny_number: bool
    columns: int = 0  # How many variables SCIP should make of an MPS file.
    rows_end: int = 0  # Where the rows of an LP file end.


def scan(text: mmap.mmap, format_: str) -> Scan | None:
    """Scan an LP or MPS file. Returns None if it is not plain."""
    lines = np.frombuffer(text, np.uint8, text.rfind(b"\n") + 1)
    findings = skim.Findings(np.zeros(1, bool), np.zeros(1, bool))
    return (_scan_mps if format_ == "mps" else _scan_lp)(text, lines, findings)


def _scan_mps(text: mmap.mmap, lines: skim.Bytes, findings: skim.Findings) -> Scan | None:
    if not (top := _MPS_TOP.match(text)):
        return None
    position, counts, fields = top.end(), [0] * 5, np.zeros((skim.MOST_FIELDS + 1, 3), np.uint64)
    met: list[tuple[int, bytes | None]] = []
    while (heading := _MPS_HEADING.match(text, position)) and (name := heading[1]) in _MPS_SECTIONS:
        kind, shapes = _MPS_SECTIONS[name]
        numbers = np.full(skim.MOST_FIELDS + 2, skim.NEVER, np.uint8)
        numbers[list(shapes)] = [sum(1 << field for field in shape) for shape in shapes.values()]
        keys = {skim.COLUMNS: counts[skim.ROWS], skim.SIDES: counts[skim.ROWS], skim.BOUNDS: 2 * counts[skim.COLUMNS]}
        position, count = skim.skim_mps(
            lines, heading.end(), kind, numbers, fields, _hash_table(keys.get(kind, 0)), findings
        )
        if position < 0 or (name == b"ROWS" and _shares_objectives_name(text, top.end(), position)):
            return None
        if name in _QUADRATIC and (b"SENSE:" in top[0] or not _is_plain_matrix(name, text[heading.end() : position])):
            return None
        counts[kind] += count
        counts[skim.COLUMNS] += name in (b"QUADOBJ", b"QMATRIX")  # SCIP adds a variable for the objective's value.
        met.append((list(_MPS_SECTIONS).index(name), heading[2]))
    in_order = len(set(met)) == len(met) and met == sorted(met, key=lambda section: section[0])
    is_plain = in_order and _MPS_END.fullmatch(text, position)
    return Scan(findings.has_tiny_number[0], columns=counts[skim.COLUMNS]) if is_plain else None


def _is_plain_matrix(name: bytes, lines: bytes) -> bool:
    """Each entry comes once. QUADOBJ has no mirror images, and the others have them all."""
    fields = (_HALVED_SQUARE.sub(rb"\1", lines) if name == b"QCMATRIX" else lines).split()
    entries = set(zip(fields[0::3], fields[1::3], strict=False))
    mirrored = entries.intersection(zip(fields[1::3], fields[0::3], strict=False))
    has_shape = all(first == second for first, second in mirrored) if name == b"QUADOBJ" else mirrored == entries
    return has_shape and 3 * len(entries) == len(fields) and b"*" not in lines


def _shares_objectives_name(text: mmap.mmap, start: int, end: int) -> bool:
    objective = _MPS_OBJECTIVE.search(text, start, end)
    name = re.escape(objective[1]) if objective else None
    return name is not None and len(re.compile(rb"%s(?<=\s%s) *\n" % (name, name)).findall(text, start, end)) > 1


def _scan_lp(text: mmap.mmap, lines: skim.Bytes, findings: skim.Findings) -> Scan | None:
    states, language = _lp_language()
    position, section = 0, "top"
    ends: dict[str, int] = {}
    while section != "end":
        seen = _hash_table((len(lines) - position) // 16 if section == "bounds" else 0)
        start = states.index({"maximize": "minimize", "binaries": "generals"}.get(section, section))
        position, state = skim.skim_lp(lines, position, start, language, seen, findings)
        heading = _LP_HEADING.match(text, position)
        may_end_here = re.search(rf" {re.escape(states[state])}:.*reserved top", _LP_GRAMMAR)
        if not heading or not may_end_here or text[text.rfind(b"\n", 0, position) + 1 : position].strip():
            return None
        if section in ("minimize", "maximize") and text.find(GLPK_CONSTANT.encode(), 0, position) >= 0:
            return None
        ends[section] = position
        section, position = HEADINGS.get(heading[1].lower().decode(), ""), heading.end()
        if section != "end" and (section not in _LP_ORDER or section in ends):
            return None
    ranks = [_LP_ORDER[each] for each in ends if each != "top"]
    is_plain = ranks[:2] == [0, 1] and ranks == sorted(ranks) and _LP_END.fullmatch(text, position)
    return Scan(findings.has_tiny_number[0], rows_end=ends["rows"]) if is_plain else None


@functools.cache
def _lp_language() -> tuple[list[str], skim.Language]:
    """The names of the grammar's states, and the tables for `skim_lp`."""
    rules = dict(line.strip().split(": ", 1) for line in _LP_GRAMMAR.splitlines() if line.strip())
    states, kind = ["stop", *rules], _LP_TOKENS.index
    grammar = np.full((len(states), len(_LP_TOKENS)), skim.STOP, np.uint8)
    for state, rule in enumerate(rules.values(), start=1):
        grammar[state, [kind("\n"), skim.COMMENT]] = state
        for *tokens, target in map(str.split, rule.split(", ")):
            grammar[state, [kind(token.replace("\\n", "\n")) for token in tokens]] = states.index(target)
    grammar[:, kind("reserved")] = skim.STOP

    kinds = np.full((2, 256), skim.NAME, np.uint8)
    groups = {"odd": bytes(range(32)) + b";,(", "blank": b" \t", "number": b"0123456789.", "comment": b"\\"}
    for token, members in (groups | {sign: sign.encode() for sign in _LP_TOKENS if len(sign) == 1}).items():
        kinds[0, list(members)] = kind(token)
    kinds[1] = np.isin(kinds[0], (skim.NAME, skim.NUMBER))
    kinds[1, list(b",(")] = True

    words = {re.split("[ -]", heading)[0]: "reserved" for heading in (*HEADINGS, "nan")}
    keywords = np.zeros((skim.KEYWORD_SLOTS, 2), np.uint64)
    for word, token in (words | {"inf": "inf", "infinity": "inf", "free": "free"}).items():
        key = skim.word_hash(word.encode())
        assert not keywords[key % skim.KEYWORD_SLOTS, 0]
        keywords[key % skim.KEYWORD_SLOTS] = key, kind(token)
    return states, skim.Language(kinds, keywords, grammar)


def _hash_table(keys: int) -> skim.Numbers:
    """`np.zeros` is slower here, because a fresh page that is first read and then written faults twice."""
    return np.full(int(skim.NEAR_SLOTS) + (1 << (3 * keys // 2).bit_length()), 0, np.uint64)
