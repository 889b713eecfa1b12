"""One-flip annealing on  min q'x + sum_{i<j} Q_ij x_i x_j  over binary x.

The gradient q + Qx is kept up to date, so a flip costs one load to score and one row of Q to make. All numbers are
32-bit integers: sums never drift, and the compiler turns the loops over all variables into vector instructions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scylla_scip.core.kernel import inline, kernel
from scylla_scip.core.problem import Indices
from scylla_scip.core.records import Records, as_int, random_below, record_type
from scylla_scip.engines.quadratic.casts import as_index, as_word

Words = NDArray[np.int32]

LARGEST_GRADIENT = 2**30
_LANES = 8  # Words that a vector instruction handles in about a nanosecond.

STATE_TYPE = record_type(
    work="i8",
    objective="i8",
    best_objective="i8",
    sweeps_left="i8",
    temperature="f8",
    cooling="f8",  # The factor on the temperature after each sweep.
    random="u8",
)


class Qubo(NamedTuple):
    """Q has both triangles. It is dense, row after row, if there are values but no `indices`."""

    start: Indices
    indices: Indices
    values: Words
    gradient: Words
    masks: Words  # -1 where x is 1, and 0 elsewhere.
    best: Words  # The masks of the best point since the start.
    noise: NDArray[np.float32]  # Exponential variates, more than there are variables.
    state: Records


@inline
def _change(qubo: Qubo, variable: int) -> int:
    """What a flip adds to the objective: the gradient, negated where x is 1."""
    mask = qubo.masks[variable]
    return as_word((qubo.gradient[variable] ^ mask) - mask)


@inline
def _flip(qubo: Qubo, variable: int) -> int:
    """Flip a variable, and return the work."""
    mask, gradient = qubo.masks[variable], qubo.gradient
    first, end = as_index(qubo.start[variable]), as_index(qubo.start[as_int(variable) + 1])
    qubo.masks[variable] = ~mask
    if len(qubo.indices) == len(qubo.values):
        for entry in range(first, end):
            gradient[qubo.indices[entry]] += (qubo.values[entry] ^ mask) - mask
        return 12 + as_int(end - first)
    for other in range(end - first):
        gradient[other] += (qubo.values[first + other] ^ mask) - mask
    return 20 + len(gradient) // _LANES


@inline
def _save_if_best(qubo: Qubo) -> None:
    state = qubo.state[0]
    if state.objective < state.best_objective:
        state.best_objective = state.objective
        for variable in range(as_index(len(qubo.masks))):
            qubo.best[variable] = qubo.masks[variable]
        state.work += len(qubo.masks) // _LANES


@kernel
def anneal_on(qubo: Qubo, pause_at: int) -> bool:
    """Make Metropolis sweeps until the work count reaches `pause_at`. True once the last sweep is done."""
    state, count = qubo.state[0], len(qubo.masks)
    while state.sweeps_left > 0 and state.work < pause_at:
        # A flip is accepted if its change is below T times an exponential variate. Reading those from a random place
        # in a table spares each test a random number and a logarithm.
        offset = as_index(random_below(state, len(qubo.noise) - count))
        temperature, total, work = np.float32(state.temperature), 0, count + 20
        for variable in range(as_index(count)):
            change = _change(qubo, variable)
            if np.float32(change) < temperature * qubo.noise[offset + variable]:
                work += _flip(qubo, variable)
                total += change
        state.objective += total
        state.work += work
        state.temperature *= state.cooling
        state.sweeps_left -= 1
        _save_if_best(qubo)
    return bool(state.sweeps_left == 0)
