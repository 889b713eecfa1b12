"""Reads settings files and `NAME=VALUE` assignments. SCIP's own reader skips or cuts what it does not understand."""

import difflib
import os
import re
import sys
from decimal import Decimal
from pathlib import Path
from typing import Any

from pyscipopt import SCIP_PARAMEMPHASIS, SCIP_PARAMSETTING, Model

from scylla_scip.core.errors import InputError
from scylla_scip.core.validation import check_option
from scylla_scip.scip.capi.streams import scip_errors
from scylla_scip.scip.reading.source import naming_file, short
from scylla_scip.scip.reading.text import read_text
from scylla_scip.scip.reading.values import as_number

PREFIX = "heuristics/scylla/"
MOST_SETTINGS_BYTES = 2**24

_BEFORE_COMMENT = re.compile(r'(?:[^#"]++|"[^"]*+"?)*+')
_FLAGS = {"true": True, "false": False, "1": True, "0": False}
_NUMBER = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]++)(e[+-]?[0-9]{1,3})?", re.IGNORECASE)
_EXPECTED = {str: "free of stray quotation marks", bool: "TRUE or FALSE", int: "an integer in range", float: "a number"}
_FIX = re.compile(r"\sfix$")
_EMPHASES = {name.lower(): value for name, value in vars(SCIP_PARAMEMPHASIS).items() if name.isupper()}
_LEVELS = {name.lower(): value for name, value in vars(SCIP_PARAMSETTING).items() if name.isupper()}
_LEVEL_SETTERS = {"heuristics": "setHeuristics", "presolving": "setPresolve", "separating": "setSeparating"}


def read_settings(model: Model, path: str | os.PathLike[str]) -> None:
    """Apply a file in SCIP's `.set` format. Include Scylla first, or its parameters are unknown."""
    with naming_file(path):
        _apply_lines(model, read_text(Path(path), MOST_SETTINGS_BYTES).decode())


def assign(model: Model, assignment: str) -> None:
    """Apply `NAME=VALUE`, where NAME is any SCIP parameter or the bare name of one of Scylla's."""
    name, equals, text = (part.strip() for part in assignment.partition("="))
    if not name or not equals:
        raise InputError(f"expected NAME = VALUE, not {short(assignment)}")
    name = _full_name(model, name)
    _set(model, name, _value(name, text, type(model.getParam(name))))


def _apply_lines(model: Model, text: str) -> None:
    if not text.strip():
        raise InputError("the file is empty")
    for number, line in enumerate(text.split("\n"), start=1):
        statement = _BEFORE_COMMENT.findall(line)[0].strip()
        try:
            if statement.startswith("emphasis:"):
                _set_emphasis(model, statement.removeprefix("emphasis:").lower().split())
            elif statement:
                assign(model, _FIX.sub("", statement))
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None


def _set_emphasis(model: Model, words: list[str]) -> None:
    if len(words) == 1 and words[0] in _EMPHASES:
        model.setEmphasis(_EMPHASES[words[0]])
    elif len(words) == 2 and words[0] in _LEVEL_SETTERS and words[1] in _LEVELS:
        getattr(model, _LEVEL_SETTERS[words[0]])(_LEVELS[words[1]])
    else:
        raise InputError(
            f"unknown emphasis {short(' '.join(words))}: give one of {', '.join(_EMPHASES)}, "
            f"or one of {', '.join(_LEVEL_SETTERS)} followed by one of {', '.join(_LEVELS)}"
        )


def _full_name(model: Model, name: str) -> str:
    ours = PREFIX + name.removeprefix(PREFIX).replace("_", "")
    for candidate in (name, ours):
        try:
            model.getParam(candidate)
        except (KeyError, UnicodeError):
            continue
        return candidate
    known = [parameter if "/" in name else parameter.removeprefix(PREFIX) for parameter in model.getParams()]
    nearest = difflib.get_close_matches(name[:100].lower(), known, n=1)
    raise InputError(f"unknown parameter {name[:100]!r}" + (f"; did you mean {nearest[0]!r}?" if nearest else ""))


def _value(name: str, text: str, kind: type) -> Any:
    """`kind` is the type of the parameter's present value."""
    if not text:
        raise InputError(f"{name} has no value")
    if len(text) >= 2 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    if kind is str and '"' not in text:
        return text
    if kind is bool and text.lower() in _FLAGS:
        return _FLAGS[text.lower()]
    if kind is int and _NUMBER.fullmatch(text) and abs(exact := Decimal(text)) <= 2**63 and exact == int(exact):
        return int(exact)
    if kind is float and _NUMBER.fullmatch(text):
        return max(-sys.float_info.max, min(float(text), sys.float_info.max))  # SCIP rounds the largest number up.
    if kind is float and (value := as_number(text)) is not None:
        return value
    cure = ": write it with a decimal point and no comma" if "," in text and kind is not str else ""
    raise InputError(f"{name} must be {_EXPECTED[kind]}, not {short(text)}{cure}")


def _set(model: Model, name: str, value: Any) -> None:
    if name.startswith(PREFIX):
        try:
            value = check_option(name.removeprefix(PREFIX), value)
        except (TypeError, ValueError) as error:
            raise InputError(str(error)) from None
    if value == model.getParam(name):
        return
    try:
        with scip_errors() as messages:
            model.setParam(name, value)
    except Exception:  # PySCIPOpt's errors share no narrower class.
        cause = " ".join(messages) or "it is out of range, or of the wrong kind"
        raise InputError(f"{name} cannot be {value!r}: {cause}") from None
