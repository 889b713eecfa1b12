"""Which slots of a simplified graph become columns when a problem is lifted, and what the others are in them."""

from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.expressions.graph import POWER, PRODUCT, SUM
from scylla_scip.core.expressions.rows import ExpressionRows
from scylla_scip.core.problem import Flags

_VARIABLE = -1  # In the place of an operator.
_INTEGRAL_DEPTH = 8  # Products of integers are known to be integers up to so many levels.


class NodeColumns:
    """Arrays are over the slots before the rows. Each node is of one of these kinds:

    - A *term* is a product, or a square under a root. It needs a column only where it is an argument.
    - A *root* is the square root of a term, or of a sum with terms.
    - A *curve* is any other function of one argument.
    - An *alias* is a multiple of one column plus a constant, and needs no column.
    - Any other sum.
    """

    def __init__(self, rows: ExpressionRows) -> None:
        graph, count = rows.graph, rows.first_row
        nodes, before = np.arange(count - graph.width), (graph.width, 0)
        self.operators = np.pad(graph.operators[nodes].astype(np.int64), before, constant_values=_VARIABLE)
        self.parameters = np.pad(graph.parameters[nodes], before)
        self.first = np.pad(graph.first_operands(nodes), before)  # A node's first operand and its last.
        self.last = np.pad(graph.operands.indices[graph.operands.start[nodes + 1] - 1].astype(np.int64), before)
        blocks = [scipy.sparse.csr_array((graph.width, count)), graph.operands.to_scipy(count)]
        self.operands: Any = scipy.sparse.vstack(blocks, format="csr")  # Its last lines are those of the rows.
        self._classify()
        self._number()

    def integrality(self, is_integer: Flags) -> Flags:
        """Which slots are integers, given which variables are."""
        result = np.pad(is_integer, (0, len(self.operators) - len(is_integer)))
        for _ in range(_INTEGRAL_DEPTH):
            result |= ((self.operators == PRODUCT) | self._is_square) & result[self.first] & result[self.last]
        return result

    def _classify(self) -> None:
        operators, count = self.operators, len(self.operators)
        self._is_square, is_product = (operators == POWER) & (self.parameters == 2), operators == PRODUCT
        has_terms = (operators == SUM) & (abs(self.operands[:count]) @ (self._is_square | is_product) > 0)
        self.is_root = (operators == POWER) & (self.parameters == 0.5) & (has_terms | is_product)[self.first]
        self.is_term = is_product | (self._is_square & self._operands_of(self.first[self.is_root]))
        self.is_curve = (operators > PRODUCT) & ~self.is_root & ~self.is_term
        is_sum, is_short = operators == SUM, np.diff(self.operands.indptr)[:count] == 1
        self._is_alias = is_sum & is_short & ~is_sum[self.first]

    def _number(self) -> None:
        """A slot that has a column, or is an alias, equals `scales` times the column `columns` plus `offsets`."""
        is_alias, count = self._is_alias, len(self.operators)
        is_sum = np.pad(self.operators == SUM, (0, self.operands.shape[0] - count), constant_values=True)
        is_needed = self.is_curve | self.is_root | (self.operators == _VARIABLE)
        is_needed |= is_sum[:count] & self._operands_of(np.flatnonzero(is_sum))
        is_needed |= self._operands_of(np.flatnonzero(self.is_curve | self.is_term | is_alias))
        self.has_column = is_needed & ~is_alias
        self.width = int(self.has_column.sum())
        self.columns = (np.cumsum(self.has_column) - 1)[np.where(is_alias, self.first, np.arange(count))]
        self.scales = np.where(is_alias, self.operands[:count].sum(axis=1), 1.0 * self.has_column)
        self.offsets = np.where(is_alias, self.parameters, 0.0)

    def _operands_of(self, slots: Any) -> Flags:
        return np.bincount(self.operands[slots].indices, minlength=len(self.operators)) > 0
