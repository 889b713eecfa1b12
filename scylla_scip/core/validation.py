"""Checks on the options' names and values, with messages that name the cause and the cure.

This module imports nothing heavy, because the command checks its arguments before it loads SCIP.
"""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

from scylla_scip.core.options import NO_LIMIT, Options

_FIELDS = {field.name: field for field in dataclasses.fields(Options)}

# The parameters that SCIP gives every heuristic, with its ranges for them.
SCHEDULE_RANGES = {
    "priority": (-536_870_912, 536_870_911),
    "freq": (-1, 1_073_741_822),
    "freqofs": (0, 1_073_741_822),
    "maxdepth": (-1, 1_073_741_822),
}


def parameter_name(field: "str | dataclasses.Field[Any]") -> str:
    """The last part of a field's SCIP parameter: `timelimit` for `time_limit`."""
    return (field if isinstance(field, str) else field.name).replace("_", "")


_BY_PARAMETER = {parameter_name(keyword): keyword for keyword in (*_FIELDS, *SCHEDULE_RANGES)}


def check_option(name: str, value: Any) -> Any:
    """Return `value` in its option's own type, or raise an error that names the option by its keyword or parameter."""
    keyword = _BY_PARAMETER[parameter_name(name)]
    if keyword in SCHEDULE_RANGES:
        return check_number(name, value, int, *SCHEDULE_RANGES[keyword])
    field = _FIELDS[keyword]
    kind = type(field.default)
    if kind is bool:
        return _check_flag(name, value)
    if kind is not str:
        return check_number(name, value, kind, *field.metadata["range"])
    if "subset_of" in field.metadata:
        return _check_subset(name, value, field.metadata["subset_of"])
    return _check_choice(name, value, field.metadata["choices"])


def check_keywords(**keywords: Any) -> dict[str, Any]:
    """Check each keyword on its own."""
    known = _BY_PARAMETER.values()
    for name in keywords.keys() - known:
        raise TypeError(f"unknown option {name!r}{_suggestion(name, known) or '; the options are ' + ', '.join(known)}")
    return {name: check_option(name, value) for name, value in keywords.items()}


def options_from_keywords(**keywords: Any) -> Options:
    """Checked options. SCIP's own keywords (SCHEDULE_RANGES) are checked too, but are no part of the result."""
    checked = check_keywords(**keywords)
    options = Options(**{keyword: value for keyword, value in checked.items() if keyword in _FIELDS})
    if options.distance == "l2" and options.lp_solver == "simplex":
        raise ValueError(
            "distance 'l2' needs a quadratic solver, and lp_solver 'simplex' is not one: "
            "use distance 'l1', or lp_solver 'halpern' or 'pdlp'"
        )
    return options


def _check_flag(name: str, value: Any) -> bool:
    # NumPy's bool is neither a bool nor a number, and this module must not import NumPy.
    if not isinstance(value, numbers.Integral) and getattr(value, "dtype", None) != "bool":
        raise TypeError(f"{name} must be True or False, not {value!r}")
    if value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_number(name: str, value: Any, kind: type, least: float, greatest: float) -> Any:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral if kind is int else numbers.Real):
        raise TypeError(f"{name} must be {'an integer' if kind is int else 'a number'}, not {value!r}")
    number: Any = value
    if greatest == NO_LIMIT:
        number, greatest = min(number, NO_LIMIT), math.inf
    if not least <= number <= greatest:
        allowed = f"at least {least:.12g}" if math.isinf(greatest) else f"from {least:.12g} to {greatest:.12g}"
        raise ValueError(f"{name} must be {allowed}, not {value!r}")
    return kind(number)


def _check_choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string ({', '.join(choices)}), not {value!r}")
    choice = value.strip().lower()
    if choice not in choices:
        raise ValueError(f"{name} takes {', '.join(choices)}, not {value!r}{_suggestion(choice, choices)}")
    return choice


def _check_subset(name: str, value: Any, choices: tuple[str, ...]) -> str:
    words = value.split(",") if isinstance(value, str) else value
    if not isinstance(words, list | tuple):
        raise TypeError(f"{name} must be a comma-separated string of {', '.join(choices)}, not {value!r}")
    if not words:
        raise ValueError(f"{name} needs at least one of {', '.join(choices)}")
    return ",".join(dict.fromkeys(_check_choice(name, word, choices) for word in words))


def _suggestion(word: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""
