"""Makes each option a SCIP parameter `heuristics/<name>/<option>`, and reads them back."""

import contextlib
import ctypes
import dataclasses
from ctypes import c_char_p, c_double, c_int, c_uint, c_void_p
from typing import Any

import pyscipopt

from scylla_scip.client import loading
from scylla_scip.core.errors import warn
from scylla_scip.core.options import Options
from scylla_scip.core.validation import check_option, options_from_keywords, parameter_name
from scylla_scip.scip.capi import library
from scylla_scip.scip.reading.settings import PREFIX

_FIELDS = dataclasses.fields(Options)
_KINDS: dict[type, tuple[str, Any]] = {
    bool: ("Bool", c_uint),
    int: ("Int", c_int),
    float: ("Real", c_double),
    str: ("String", c_char_p),
}
_WRONG_VALUE = -14  # SCIP_PARAMETERWRONGVAL


class Parameters:
    """One heuristic's options in one model. Without SCIP's C functions they stay as the constructor gave them."""

    def __init__(self, model: pyscipopt.Model, name: str, defaults: Options) -> None:
        self.prefix = f"heuristics/{name}/"
        self._options = defaults
        self._values: list[Any] = []
        self._names: list[str] = []
        if (functions := library.load()) is not None:
            for field in _FIELDS:
                self._names.append(self.prefix + parameter_name(field))
                _add(functions, model, self._names[-1], field, getattr(defaults, field.name))

    def read(self, model: pyscipopt.Model) -> Options:
        """The same object as last time unless a value has changed. Raises ValueError if the values do not agree."""
        values = list(map(model.getParam, self._names))
        if values != self._values:
            keywords = {field.name: value for field, value in zip(_FIELDS, values, strict=True)}
            self._options, self._values = options_from_keywords(**keywords), values
        return self._options


class OptionHolder:
    """A model's stand-in for the settings reader. It holds Scylla's parameters, and passes all else on.

    Only SCIP's C functions can add a parameter to the model itself.
    """

    def __init__(self, model: pyscipopt.Model, options: Options) -> None:
        self._model = model
        self._values = {PREFIX + parameter_name(option): getattr(options, option.name) for option in _FIELDS}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def getParam(self, name: str) -> Any:
        return self._values[name] if name in self._values else self._model.getParam(name)

    def getParams(self) -> dict[str, Any]:
        return self._model.getParams() | self._values

    def setParam(self, name: str, value: Any) -> None:
        if name in self._values:
            self._values[name] = value
        else:
            self._model.setParam(name, value)

    def options(self) -> Options:
        return options_from_keywords(**{field.name: self._values[PREFIX + parameter_name(field)] for field in _FIELDS})


def _add(
    functions: library.Library, model: pyscipopt.Model, name: str, field: "dataclasses.Field[Any]", default: Any
) -> None:
    kind, value_type = _KINDS[type(field.default)]
    values = (default.encode(),) if kind == "String" else (default, *field.metadata.get("range", ()))
    on_change = ctypes.cast(_on_string_change, c_void_p) if kind == "String" else None
    # The arguments: SCIP, name, help, where to keep the value, is it advanced, default and range, callback, its data.
    types = (c_void_p, c_char_p, c_char_p, c_void_p, c_uint, *[value_type] * len(values), c_void_p, c_void_p)
    add = functions.function(f"SCIPadd{kind}Param", c_int, *types, hold_gil=True)
    library.check(add(library.pointer(model), name.encode(), _help(field).encode(), None, 0, *values, on_change, None))


def _help(field: "dataclasses.Field[Any]") -> str:
    """SCIP writes a number's range into settings files, but knows nothing of a string's choices."""
    if "choices" in field.metadata:
        return f"{field.metadata['help']} (one of {', '.join(field.metadata['choices'])})"
    if "subset_of" in field.metadata:
        return f"{field.metadata['help']} (any of {','.join(field.metadata['subset_of'])})"
    return str(field.metadata["help"])


@ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p)
def _on_string_change(scip: int, parameter: int) -> int:
    """Refuse a wrong word as it is set, and import what a right one needs while SCIP's clock still stands."""
    functions = library.load()
    assert functions is not None
    name, value = (
        functions.function(getter, c_char_p, c_void_p)(parameter).decode(errors="replace")
        for getter in ("SCIPparamGetName", "SCIPparamGetString")
    )
    option = name.rpartition("/")[2]
    try:
        word = check_option(option, value)
    except ValueError as error:
        warn(f"{name} keeps its value: {error}")
        return _WRONG_VALUE
    if option == parameter_name("lp_solver"):
        with contextlib.suppress(Exception):  # The solve meets the same fault, and reports it.
            loading.load_lp_solver(word)
    return library.OKAY
