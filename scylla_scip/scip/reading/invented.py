"""The variables that reading adds to a model, such as the one that stands for a quadratic objective.

They are not the user's, so results leave them out, and a start need not give them.
"""

import mmap
import re
from collections.abc import Iterable
from typing import Any

from pyscipopt import Model

_MARK = "added by scylla-scip's reader"
# SCIP's LP and MPS readers add a variable with each prefix if the file has the text that the pattern matches.
_CAUSES = {"quadobjvar": rb"\]\s*/", "qmatrixvar": rb"\nQ(?:UADOBJ|MATRIX)", "indslack_": rb"-\s*>|\nINDICATORS"}
_PREFIXES = (*_CAUSES, "nonlinobjvar", "nlobjvar", "objconst", "andresultant_", "indicatorvar")


def mark(variables: Iterable[Any]) -> None:
    """PySCIPOpt keeps one object for each variable, so the mark lasts as long as the model."""
    for variable in variables:
        variable.data = _MARK


def is_invented(variable: Any) -> bool:
    return variable.data is _MARK


def mark_scips(model: Model, text: mmap.mmap) -> None:
    """Mark the variables that SCIP added when it read this text. A name that the text holds is the user's."""
    prefixes = tuple(prefix for prefix in _PREFIXES if text.find(prefix.encode()) < 0)
    mark(variable for variable in model.getVars() if variable.name.startswith(prefixes))


def may_clash(text: mmap.mmap) -> bool:
    """Whether SCIP would make up a name that this LP or MPS text uses too. It can take the two for one variable."""
    return any(text.find(prefix.encode()) >= 0 and re.search(cause, text) for prefix, cause in _CAUSES.items())
