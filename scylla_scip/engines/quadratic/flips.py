"""One-flip annealing and tabu search on  min q'x + sum_{i<j} Q_ij x_i x_j  over binary x.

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
_BARRED = 2**31 - 1  # The score of a tabu flip.
_LANES = 8  # Words that a vector instruction handles in about a nanosecond.

STATE_TYPE = record_type(
    work="i8",
    flips="i8",
    objective="i8",
    best_objective="i8",
    sweeps_left="i8",
    temperature="f8",
    cooling="f8",  # The factor on the temperature after each sweep.
    step="i8",  # Of the tabu search, since it started.
    last_gain="i8",  # The step that last lowered `best_objective`.
    patience="i8",  # So many steps without a gain end the tabu search.
    least_tenure="i8",
    tenure_spread="i8",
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
    tabu_until: Words
    scores: Words
    noise: NDArray[np.float32]  # Exponential variates, more than there are variables.
    state: Records


@inline
def _change(qubo: Qubo, variable: int) -> int:
    """What a flip adds to the objective: the gradient, negated where x is 1."""
    mask = qubo.masks[variable]
    return as_word((qubo.gradient[variable] ^ mask) - mask)


@inline
def _flip(qubo: Qubo, variable: int) -> int:
    """Returns its work."""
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
        state.best_objective, state.last_gain = state.objective, state.step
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
        temperature, total, flips, work = np.float32(state.temperature), 0, 0, count + 20
        for variable in range(as_index(count)):
            change = _change(qubo, variable)
            if np.float32(change) < temperature * qubo.noise[offset + variable]:
                work += _flip(qubo, variable)
                total += change
                flips += 1
        state.objective += total
        state.flips += flips
        state.work += work
        state.temperature *= state.cooling
        state.sweeps_left -= 1
        _save_if_best(qubo)
    return bool(state.sweeps_left == 0)


@kernel
def tabu_on(qubo: Qubo, pause_at: int) -> bool:
    """Make the best flip that is not tabu, until the work count reaches `pause_at`. True once patience has run out."""
    state = qubo.state[0]
    while state.work < pause_at and state.step - state.last_gain < state.patience:
        variable = _variable_with_score(qubo, _score_flips(qubo))
        change = _change(qubo, variable)
        if change >= 0:  # Saving only at the foot of a descent spares most copies.
            _save_if_best(qubo)
        state.objective += change
        state.work += _flip(qubo, variable) + 30 + len(qubo.masks) // _LANES
        state.flips += 1
        state.step += 1
        qubo.tabu_until[variable] = state.step + state.least_tenure + random_below(state, state.tenure_spread)
    _save_if_best(qubo)
    return bool(state.step - state.last_gain >= state.patience)


@inline
def _score_flips(qubo: Qubo) -> int:
    """Fill `scores`, and return the least. A flip that would lead to a new best point is never tabu."""
    state = qubo.state[0]
    aspiration = as_word(max(min(state.best_objective - state.objective, 0), -_BARRED))
    step, barred = as_word(state.step), as_word(_BARRED)
    least = barred
    for variable in range(as_index(len(qubo.masks))):
        change = _change(qubo, variable)
        score = barred if (qubo.tabu_until[variable] > step) & (change >= aspiration) else change
        qubo.scores[variable] = score
        least = min(least, score)
    return least


@inline
def _variable_with_score(qubo: Qubo, score: int) -> int:
    """Of several, the one whose index is greatest after an exclusive or with random bits."""
    bits, greatest = as_word(random_below(qubo.state[0], LARGEST_GRADIENT)), as_word(-1)
    for variable in range(as_index(len(qubo.scores))):
        key = as_word(as_word(variable) ^ bits)
        greatest = max(greatest, key if qubo.scores[variable] == score else as_word(-1))
    return as_index(greatest ^ bits)
