"""Reads a number in a model or a solution."""

import functools
import re

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.source import short

INFINITY = 1e20  # SCIP's.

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
