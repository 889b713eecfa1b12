"""Scylla, a primal heuristic for mixed-integer programs, as a PySCIPOpt plugin: `model.includeHeur(ScyllaHeur())`.

The exports load on first use, so that `scylla-scip --help` imports no solver and no compiler.
"""

import importlib
from typing import TYPE_CHECKING, Any

from scylla_scip.plugin import patch as _patch

if TYPE_CHECKING:
    from scylla_scip.api.enabled import enabled
    from scylla_scip.api.find import Result, find
    from scylla_scip.api.milp import milp
    from scylla_scip.client.shipped import settings_file
    from scylla_scip.core.errors import InputError
    from scylla_scip.core.statistics import Statistics
    from scylla_scip.plugin.heuristic import ScyllaHeur

__version__ = "0.1.0"
__all__ = ["InputError", "Result", "ScyllaHeur", "Statistics", "enabled", "find", "milp", "settings_file"]

_HOMES = {
    "InputError": "core.errors",
    "Result": "api.find",
    "ScyllaHeur": "plugin.heuristic",
    "Statistics": "core.statistics",
    "enabled": "api.enabled",
    "find": "api.find",
    "milp": "api.milp",
    "settings_file": "client.shipped",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_patch.install_with_pyscipopt()
