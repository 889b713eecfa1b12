"""Loads a `Problem` into an empty SCIP, with no Python loop over variables or rows."""

from ctypes import c_void_p

import numpy as np

from scylla_scip.core.c_calls import call_int
from scylla_scip.core.kernel import kernel
from scylla_scip.core.problem import FEASIBILITY_TOLERANCE, Flags, Floats, Problem, SparseMatrix
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.library import OKAY
from scylla_scip.scip.capi.loops import Addresses

INFINITY = 1e20
HUGE = 1e15  # SCIP's `numerics/hugeval`. A bound of this size, such as sys.maxsize, is a modeller's "no limit".
_BINARY, _INTEGER, _CONTINUOUS = 0, 1, 3  # SCIP_VARTYPE
_NAME = np.zeros(1, np.uint8)  # An empty C string.
_TIGHTEST_TOLERANCE = 1e-9  # Below it SoPlex complains on standard error.


def without_huge(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Bounds or sides, relaxed to infinity where they are huge. Sums with such numbers lose all their other digits."""
    return np.where(lower <= -HUGE, -np.inf, lower), np.where(upper >= HUGE, np.inf, upper)


def is_loadable(problem: Problem) -> bool:
    """SCIP refuses a coefficient that it takes for infinite, and a bound or side that is so in the wrong direction."""
    coefficients = [problem.cost, problem.rows.values]
    if any(np.max(values, initial=0.0) >= INFINITY for values in [*coefficients, problem.lower, problem.lhs]):
        return False
    return all(np.min(values, initial=0.0) > -INFINITY for values in [*coefficients, problem.upper, problem.rhs])


def load_problem(scip: int, problem: Problem) -> Addresses:
    """All but its offset and curvature. Returns the variables. SCIP's tables of names must be switched off."""
    functions = library.require()
    tolerance = float(np.clip(problem.tolerance, _TIGHTEST_TOLERANCE, FEASIBILITY_TOLERANCE))
    for setting in (b"numerics/sumepsilon", b"numerics/feastol"):  # SCIP 11 refuses the first above the second.
        library.check(functions.call("SCIPsetRealParam", c_void_p(scip), setting, tolerance))
    library.check(functions.call("SCIPcreateProbBasic", c_void_p(scip), b"scylla"))
    variables, scratch = np.zeros(problem.column_count, np.int64), np.zeros(problem.column_count + 1, np.int64)
    columns, name = (problem.cost, problem.lower, problem.upper, problem.is_integer), _NAME.ctypes.data
    addresses = _addresses("SCIPcreateVarBasic", "SCIPaddVar", "SCIPreleaseVar")
    library.check(_add_variables(addresses, scip, name, columns, variables, scratch))
    addresses = _addresses("SCIPcreateConsBasicLinear", "SCIPaddCons", "SCIPreleaseCons")
    library.check(_add_rows(addresses, scip, name, problem.rows, (problem.lhs, problem.rhs), variables, scratch))
    return variables


def _addresses(create: str, add: str, release: str) -> tuple[int, int, int]:
    address = library.require().address
    return address(create), address(add), address(release)


def warm_up() -> None:
    """Load or compile the kernels, by running each over nothing."""
    words, reals, indices = np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.uint32)
    _add_variables((0, 0, 0), 0, 0, (reals, reals, reals, np.zeros(0, bool)), words, words)
    _add_rows((0, 0, 0), 0, 0, SparseMatrix(indices, indices, reals), (reals, reals), words, words)


@kernel
def _add_variables(
    functions: tuple[int, int, int],
    scip: int,
    name: int,
    columns: tuple[Floats, Floats, Floats, Flags],
    variables: Addresses,
    scratch: Addresses,
) -> int:
    create, add, release = functions
    cost, lower, upper, is_integer = columns
    for column in range(len(cost)):
        low, high = max(lower[column], -INFINITY), min(upper[column], INFINITY)
        kind = _CONTINUOUS if not is_integer[column] else _BINARY if low >= 0 and high <= 1 else _INTEGER
        code = call_int(create, (scip, scratch.ctypes.data, name, low, high, cost[column], kind))
        if code == OKAY:
            variables[column] = scratch[0]
            code = call_int(add, (scip, scratch[0]))
            call_int(release, (scip, scratch.ctypes.data))
        if code != OKAY:
            return code
    return OKAY


@kernel
def _add_rows(
    functions: tuple[int, int, int],
    scip: int,
    name: int,
    rows: SparseMatrix,
    sides: tuple[Floats, Floats],
    variables: Addresses,
    scratch: Addresses,
) -> int:
    """`scratch` holds the new constraint, and after it the row's variables."""
    create, add, release = functions
    constraint, members = scratch.ctypes.data, np.int64(scratch.ctypes.data) + 8
    for row in range(len(sides[0])):
        first, length = np.int64(rows.start[row]), np.int64(rows.start[row + 1] - rows.start[row])
        for position in range(length):
            scratch[1 + position] = variables[rows.indices[first + position]]
        values = np.int64(rows.values.ctypes.data) + 8 * first
        lhs, rhs = max(sides[0][row], -INFINITY), min(sides[1][row], INFINITY)
        code = call_int(create, (scip, constraint, name, length, members, values, lhs, rhs))
        if code == OKAY:
            code = call_int(add, (scip, scratch[0]))
            call_int(release, (scip, constraint))
        if code != OKAY:
            return code
    return OKAY
