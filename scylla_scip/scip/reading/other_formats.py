"""Checks the text formats that only SCIP parses: that a file is whole, agrees with its header and keeps the limits."""

import mmap
import re
from collections import Counter
from xml.parsers import expat

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading import lp, nl
from scylla_scip.scip.reading.limits import MOST_DEPTH, check_count, check_depth, check_size
from scylla_scip.scip.reading.source import Source
from scylla_scip.scip.reading.values import as_number

_MOST_UNUSED_VARIABLES = 10**6  # A few bytes must not make SCIP fill the memory with variables that occur nowhere.
_BAD_NUMBER = re.compile(rb"(?<!\S)n?[-+]?(?:[\d.]++,\d|(?:nan|NaN)(?![^\s;]))")  # SCIP would cut or ignore it.
# SCIP skips all text above a heading that it knows, and crashes on a word of 65,536 bytes.
_PIP_BEGINNING = re.compile(rb"(?i)(?:\s++|\\.*+)*+m(?:in|ax)(?:imize|imum)?\s")
_LONG_WORD = re.compile(rb"(?<!\S)\S{65000}")
# Each of OSiL's counts, and the element that it counts.
_OSIL_COUNTS = {
    "numberOfVariables": "var",
    "numberOfConstraints": "con",
    "numberOfObjectives": "obj",
    "numberOfObjCoef": "coef",
    "numberOfValues": "value/el",
    "numberOfQuadraticTerms": "qTerm",
    "numberOfNonlinearExpressions": "nl",
}


def _check_cnf(text: mmap.mmap) -> None:
    content = re.sub(rb"\nc.*", b"", b"\n" + text[:]).partition(b"\n%")[0]  # SATLIB ends its files with %.
    if header := re.match(rb"\s*p\s+cnf\s+\+?(\d{1,30})\s+\+?(\d{1,30})", content):
        variables, clauses = map(int, header.groups())
        _check_announced(text, variables, clauses)
        check_count(clauses, len(re.compile(rb"\s0(?!\S)").findall(content, header.end())), "clauses")
        if content.rsplit(None, 1)[-1] != b"0":
            raise InputError("its last clause does not end in 0, so it may be cut off; if it is whole, add the 0")


def _check_opb(text: mmap.mmap) -> None:
    """Each statement ends in a semicolon, and all but the objective and WBO's top cost are constraints."""
    content = re.sub(rb"(?m)^[ \t]*\*.*|(?<=;)[ \t]*\*.*", b"", text)
    if header := re.search(rb"#variable= *(\d{1,30}) +#constraint= *(\d{1,30})", text):
        variables, constraints = map(int, header.groups())
        check_size(variables, constraints)
        others = len(re.findall(rb"(?:min|max|soft) *:", content))
        check_count(constraints, content.count(b";") - others, "constraints")
        names = set(re.findall(rb"(?<![^\s~])[A-Za-z][^\s;:<>=]*+(?! *:)", content))
        check_count(variables, max(variables, len(names)), "variables")
    _check_numbers(content)
    if content.strip() and not content.rstrip().endswith(b";"):
        raise InputError("its last line does not end in ; so it may be cut off; if it is whole, add the ;")


def _check_pip(text: mmap.mmap) -> None:
    if not _PIP_BEGINNING.match(text) or _LONG_WORD.search(text):
        raise InputError("a model in PIP format begins with Minimize or Maximize, and has words under 65,000 bytes")
    lp.parse(Source(text[:]), is_polynomial=True)


def _check_nl(text: mmap.mmap) -> None:
    nl.check(text)
    if not nl.BINARY_START.match(text):
        _check_numbers(re.sub(rb"#.*", b"", text))


def _check_cip(text: mmap.mmap) -> None:
    content = re.sub(rb"<[^<>\n]*>|#.*", b"", text)
    if not re.search(rb"\nEND\s*\Z", content):
        raise InputError("does not end in the line END, so it may be cut off; if it is whole, make END the last line")
    if header := re.search(rb"\n *Variables *: *(\d{1,30})", content):
        listed = re.search(rb"\nVARIABLES(.*?)\n[A-Z]", content, re.DOTALL)
        check_count(int(header[1]), listed[1].count(b"obj=") if listed else 0, "variables")
    _check_numbers(content)
    _check_brackets(content)


def _check_fzn(text: mmap.mmap) -> None:
    content = re.sub(rb'"[^"\n]*"|%.*', b"", text)
    declarations = re.findall(rb"\barray\s*\[[^\]]*?\.\.\s*([^\s\]]*)\s*\][^;=]*(=?)", content)
    arrays = [(int(as_number(length.decode()) or 0), has_list) for length, has_list in declarations]
    _check_announced(text, sum(length for length, has_list in arrays if length > 0 and not has_list), 0)
    if any(length > len(text) for length, has_list in arrays if has_list):
        raise InputError("an array is longer than the file, so it may be cut off; write or copy it again")
    if not re.search(rb"\bsolve\b[^;]*+;\s*\Z", content):
        raise InputError("does not end in a solve item, so it may be cut off; write or copy it again")
    _check_brackets(content)


def _check_osil(text: mmap.mmap) -> None:
    announced: Counter[str] = Counter()
    found: Counter[str] = Counter()
    path: list[str] = []

    def begin(tag: str, attributes: dict[str, str]) -> None:
        found[f"{path[-1]}/el" if tag == "el" and path else tag] += int(attributes.get("mult", 1))
        path.append(tag)
        check_depth(len(path))
        for name in attributes:
            if name.startswith("numberOf"):
                announced[name] += int(attributes[name])

    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EndElementHandler = begin, lambda _: path.pop()
    try:
        parser.Parse(text[:].lstrip(), True)
    except InputError:
        raise
    except (expat.ExpatError, ValueError) as error:
        raise InputError(f"is not well-formed OSiL ({str(error)[:100]}); if it is cut off, copy it again") from None
    _check_announced(text, announced["numberOfVariables"], announced["numberOfConstraints"])
    check_size(nonzeros=max(announced.values(), default=0))
    for name, element in _OSIL_COUNTS.items():
        if name in announced:
            check_count(announced[name], found[element], f"elements <{element.rpartition('/')[2]}> ({name})")


def _check_announced(text: mmap.mmap, variables: int, constraints: int) -> None:
    check_size(variables, constraints)
    if variables > len(text) + _MOST_UNUSED_VARIABLES:
        raise InputError(f"announces {variables:,} variables, far more than its {len(text):,} bytes can use")


def _check_brackets(content: bytes) -> None:
    brackets, depth = content.translate(None, bytes(set(range(256)) - set(b"()[]{};"))), 0
    for statement in brackets.split(b";"):
        for bracket in statement if len(statement) > MOST_DEPTH else b"":
            check_depth(depth := depth + (1 if bracket in b"([{" else -1))
        depth = 0


def _check_numbers(content: bytes) -> None:
    if any(sign in content for sign in (b",", b"nan", b"NaN")) and (bad := _BAD_NUMBER.search(content)):
        line = content.count(b"\n", 0, bad.start())
        raise Source(content).fault(line, "expected a number with a decimal point, and no comma or NaN")


CHECKS = {
    "pip": _check_pip,
    "cip": _check_cip,
    "opb": _check_opb,
    "wbo": _check_opb,
    "cnf": _check_cnf,
    "fzn": _check_fzn,
    "osil": _check_osil,
    "nl": _check_nl,
}
