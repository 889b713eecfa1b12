"""The rows that tie a load or a time to the choices: Miller-Tucker-Zemlin (MTZ) rows, and flows.

A *level* is a column that holds the load or the time at one stop.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers
from scylla_scip.structure.matrices import NOISE, at_most, has_one_size, incidence, lengths, only_columns
from scylla_scip.structure.routes.form import Form


class Differences(NamedTuple):
    """If the choice is 1, then `greater >= lesser + gap`."""

    choice: Integers
    lesser: Integers
    greater: Integers
    gap: Floats


class Limits(NamedTuple):
    """If the choice is 1 and the others of its row are 0, then `sign * column <= limit`."""

    choice: Integers
    column: Integers
    sign: Floats
    limit: Floats


class Flows(NamedTuple):
    """Balance rows, scaled so that `flows @ x + terms @ x = sides` has coefficients of size 1 in `flows`."""

    flows: Any
    terms: Any
    sides: Floats
    choice: Integers  # For each column, the choice that switches it on, or -1.
    capacity: Floats


class Links(NamedTuple):
    differences: Differences
    limits: Limits
    flows: Flows

    def labels(self) -> Any:
        """For each choice, flag the levels and balance rows that it is tied to. They tell which stops it joins."""
        mtz, balances, width = self.differences, self.flows.flows.tocoo(), len(self.flows.choice)
        choices = np.concatenate([mtz.choice, mtz.choice, self.flows.choice[balances.col]])
        labels = np.concatenate([mtz.lesser, mtz.greater, width + balances.row])
        return incidence(choices, labels, (width, width + balances.shape[0])).sign()


def find_links(form: Form) -> Links:
    matrix, sides = at_most(form.rows)
    switches, others = only_columns(matrix, form.is_choice), only_columns(matrix, ~form.is_choice)
    pairs = (lengths(others) == 2) & has_one_size(others) & (others.sign().sum(axis=1) == 0)
    singles = lengths(others) == 1
    limits = _limits(switches[singles], others[singles], sides[singles])
    is_gate = singles & (lengths(switches) == 1) & (sides == 0) & (others.sum(axis=1) > 0)
    flows = _flows(form, _limits(switches[is_gate], others[is_gate], sides[is_gate]))
    return Links(_differences(switches[pairs], others[pairs], sides[pairs]), limits, flows)


def _differences(switches: Any, levels: Any, sides: Floats) -> Differences:
    """A lifted row also holds the reverse arc, with a smaller coefficient. That adds nothing at integer points."""
    terms, largest = switches.tocoo(), np.zeros(len(sides))
    np.maximum.at(largest, terms.row, terms.data)
    is_big_m = terms.data >= (1 - NOISE) * largest[terms.row]
    row, is_positive = terms.row[is_big_m], levels.data > 0
    gaps = (terms.data[is_big_m] - sides[row]) / levels.data[is_positive][row]
    return Differences(terms.col[is_big_m], levels.indices[is_positive][row], levels.indices[~is_positive][row], gaps)


def _limits(switches: Any, others: Any, sides: Floats) -> Limits:
    terms = switches.tocoo()
    factors = others.data[terms.row]
    limits = (sides[terms.row] - terms.data) / np.abs(factors)
    return Limits(terms.col, others.indices[terms.row], np.sign(factors), limits)


def _flows(form: Form, gates: Limits) -> Flows:
    choice, capacity = np.full(len(form.lower), -1), form.upper.copy()
    choice[gates.column] = gates.choice
    np.minimum.at(capacity, gates.column, gates.limit)
    matrix, lhs, rhs = form.rows
    flows = only_columns(matrix, choice >= 0)
    sides = np.where(np.isfinite(rhs), rhs, lhs)
    is_balance = has_one_size(flows) & (lengths(flows) > 1) & np.isfinite(sides)
    sizes = np.abs(flows.data[flows.indptr[:-1][is_balance]])
    # The depot's row supplies all the others. Without it, the depot is the one node that has no row.
    amounts = np.abs(sides[is_balance]) / sizes
    is_stop = amounts <= (0.5 - NOISE) * amounts.sum()
    rows, scaling = np.flatnonzero(is_balance)[is_stop], scipy.sparse.diags_array(1 / sizes[is_stop])
    terms = scaling @ only_columns(matrix[rows], form.is_choice)
    return Flows(scaling @ flows[rows], terms, sides[rows] / sizes[is_stop], choice, capacity)
