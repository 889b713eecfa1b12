"""SCIP's parameters that Scylla changes for a part of a solve, because its points would make SCIP wrong or slow."""

from collections.abc import Mapping
from typing import Any


class Safeguard:
    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings = settings
        self._former: dict[str, Any] = {}

    def engage(self, model: Any) -> bool:
        """Returns whether that has changed any parameter."""
        changes = {name: value for name, value in self.settings.items() if model.getParam(name) != value}
        self._former |= {name: model.getParam(name) for name in changes}
        model.setParams(changes)
        return bool(changes)

    def lift(self, model: Any) -> None:
        former, self._former = self._former, {}
        if former:
            model.setParams(former)
