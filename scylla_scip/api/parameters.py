"""Takes Scylla's parameters where SCIP cannot."""

from dataclasses import fields
from typing import Any

from pyscipopt import Model

from scylla_scip.core.options import Options
from scylla_scip.core.validation import options_from_keywords, parameter_name
from scylla_scip.scip.reading.settings import PREFIX


class OptionHolder:
    """A model's stand-in for the settings reader. It holds Scylla's parameters, and passes all else on.

    Only SCIP's C functions can add a parameter to the model itself.
    """

    def __init__(self, model: Model, options: Options) -> None:
        self._model = model
        self._values = {PREFIX + parameter_name(option): getattr(options, option.name) for option in fields(Options)}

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
        return options_from_keywords(**{name.removeprefix(PREFIX): value for name, value in self._values.items()})
