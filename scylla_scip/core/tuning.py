"""Tuning numbers that a benchmark can override without editing the code. They are not user parameters.

Each technique keeps its numbers in a frozen dataclass that derives from `Tunable`, and reads them through a `Tuning`:

    tuning = Tuning.parse(["NeighbourhoodTuning.work_share=0.03"])
    tuning[NeighbourhoodTuning].work_share  # 0.03
    tuning[PumpTuning]  # PumpTuning(), the defaults
"""

import ast
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar, cast


@dataclass(frozen=True)
class Tunable:
    """The base of each dataclass of tuning numbers. Every field has a default: a number, a flag or a tuple of them."""


_Numbers = TypeVar("_Numbers", bound=Tunable)


@dataclass(frozen=True)
class Tuning:
    """The dataclasses that replace their defaults. Of two of the same class, the later one counts."""

    overrides: tuple[Tunable, ...] = ()

    def __getitem__(self, kind: type[_Numbers]) -> _Numbers:
        for override in reversed(self.overrides):
            if type(override) is kind:
                return cast(_Numbers, override)
        return kind()

    def changed(self, kind: type[Tunable], **values: Any) -> "Tuning":
        """A copy in which these fields of one dataclass have these values, and all else stays."""
        others = (override for override in self.overrides if type(override) is not kind)
        return Tuning((*others, replace(self[kind], **values)))

    @classmethod
    def parse(cls, settings: Iterable[str]) -> "Tuning":
        """From strings of the form `Class.field=value`. It knows the classes whose modules have been imported."""
        tuning = cls()
        for setting in settings:
            kind, field, value = _parse_setting(setting)
            tuning = tuning.changed(kind, **{field: value})
        return tuning


def _parse_setting(setting: str) -> tuple[type[Tunable], str, Any]:
    name, equals, text = (part.strip() for part in setting.partition("="))
    class_name, dot, field = name.partition(".")
    if not (equals and dot):
        raise ValueError(f"Cannot read the tuning {setting!r}: write it as Class.field=value.")
    kinds = {kind.__name__: kind for kind in Tunable.__subclasses__()}
    if class_name not in kinds:
        raise ValueError(f"There is no tuning class {class_name!r}. Choose from: {', '.join(sorted(kinds))}.")
    defaults = {each.name: each.default for each in fields(kinds[class_name])}
    if field not in defaults:
        raise ValueError(f"{class_name} has no field {field!r}. Choose from: {', '.join(defaults)}.")
    try:
        return kinds[class_name], field, _with_type_of(defaults[field], ast.literal_eval(text))
    except (ValueError, SyntaxError, OverflowError):
        raise ValueError(f"{name} needs a value like its default {defaults[field]!r}, not {text!r}.") from None


def _with_type_of(default: Any, value: Any) -> Any:
    """The value as the default's type. Raises ValueError if that would change it, as from 1.5 to 1."""
    if isinstance(default, tuple):
        items = value if isinstance(value, tuple | list) else (value,)
        if not items:
            raise ValueError(value)
        return tuple(_with_type_of(default[0], item) for item in items)
    if not isinstance(value, int | float) or type(default)(value) != value:
        raise ValueError(value)
    return type(default)(value)
