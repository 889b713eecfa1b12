"""Adapts the weights of the rows, so that the search stays near the border of the feasible set.

Similar rows form a family with one weight. If each of many rows found its own weight, some would always be violated.
"""

from typing import NamedTuple

from scylla_scip.core.kernel import kernel
from scylla_scip.core.problem import Floats, Indices
from scylla_scip.core.records import Records, record_type
from scylla_scip.engines.choices.consequences import TOLERANCE

_RISE, _FALL = 1.06, 0.96  # A family's weight changes by the first factor if it has a violated row, else by the second.
_ROW_RISE, _ROW_FADING = 1.05, 0.02  # A row that stays violated gains on the rest of its family.
_LIGHTEST, _HEAVIEST, _MOST_EXTRA = 0.1, 1e5, 100.0  # The first two are multiples of the temperature.

FAMILY_TYPE = record_type(weight="f8", is_violated="?")


class Weights(NamedTuple):
    families: Records
    family: Indices  # For each row.
    extra: Floats  # For each row, the factor on its family's weight.


@kernel
def adapt(weights: Weights, rows: Records, temperature: float) -> None:
    for index in range(len(rows)):
        family, extra = weights.families[weights.family[index]], weights.extra[index]
        if rows[index].slack < -TOLERANCE:
            family.is_violated = True
            extra = min(_ROW_RISE * extra, _MOST_EXTRA)
        else:
            extra += _ROW_FADING * (1 - extra)
        weights.extra[index], rows[index].weight = extra, extra * family.weight
    for index in range(len(weights.families)):
        family = weights.families[index]
        weight = family.weight * (_RISE if family.is_violated else _FALL)
        family.weight, family.is_violated = min(max(weight, _LIGHTEST * temperature), _HEAVIEST * temperature), False
