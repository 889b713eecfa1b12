"""Numbers and parameters' values from their text. Nothing is cut or guessed."""

import functools
import re
import sys
from decimal import Decimal

from scylla_scip.core.errors import InputError
from scylla_scip.core.options import NO_LIMIT
from scylla_scip.scip.reading.source import short

INFINITY = 1e20  # SCIP's.

_FLAGS = {"true": True, "false": False, "1": True, "0": False}
_NUMBER = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]++)(e[+-]?[0-9]{1,3})?", re.IGNORECASE)
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
# Fortran writes D for E, a blank for the exponent's plus, and no letter before an exponent of three digits.
_FORTRAN = re.compile(r"([+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++))(?:[ed] ?([+-]?[0-9]++)|([+-][0-9]{3}))?", re.IGNORECASE)


@functools.lru_cache(maxsize=2**12)
def as_number(text: str) -> float | None:
    """A number in a model or solution, cut off at SCIP's infinity. None if the text is no number."""
    if match := _FORTRAN.fullmatch(text):
        text = f"{match[1]}e{match[2] or match[3] or 0}"
    elif not _INFINITY.fullmatch(text):
        return None
    return max(-INFINITY, min(float(text), INFINITY))


def number(text: str) -> float:
    value = as_number(text)
    if value is None:
        cure = "with a decimal point and no comma" if "," in text else "one such as 2, -0.5 or 1e6"
        raise InputError(f"{short(text)} is not a number; write {'it ' * (',' in text)}{cure}")
    return value


def finite_number(text: str) -> float:
    value = number(text)
    if abs(value) == INFINITY:
        raise InputError(f"{short(text)} is infinite to SCIP; give a finite number, below 1e20")
    return value


def parse_value(name: str, text: str, kind: type) -> bool | int | float | str:
    """`kind` is the type of the parameter's present value."""
    if len(text) >= 2 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    elif not text:
        raise InputError(f"{name} has no value")
    if kind is str:
        if '"' in text:
            raise InputError(f"{name} has a stray quotation mark in {text[:60]!r}")
        return text
    if kind is bool:
        if text.lower() not in _FLAGS:
            raise InputError(f"{name} must be TRUE or FALSE, not {text[:60]!r}")
        return _FLAGS[text.lower()]
    if kind is float and _INFINITY.fullmatch(text):
        return -NO_LIMIT if text.startswith("-") else NO_LIMIT
    return _parse_number(name, text, kind)


def _parse_number(name: str, text: str, kind: type) -> int | float:
    if not _NUMBER.fullmatch(text):
        cure = ": write it with a decimal point and no comma" if "," in text else ""
        raise InputError(f"{name} must be {'an integer' if kind is int else 'a number'}, not {text[:60]!r}{cure}")
    if kind is float:
        # SCIP writes the largest number with fifteen digits, which rounds it up past the largest.
        return max(-sys.float_info.max, min(float(text), sys.float_info.max))
    exact = Decimal(text)
    if exact != exact.to_integral_value() or abs(exact) > 2**63:
        raise InputError(f"{name} must be an integer within its range, not {text[:60]!r}")
    return int(exact)
