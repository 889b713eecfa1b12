"""Each option once. SCIP parameters, keywords, `--help` and the options page all come from here.

This module imports nothing heavy, because `--help` reads it.
"""

from dataclasses import dataclass, field
from typing import Any

NO_LIMIT = 1e20  # SCIP's infinity.
FIND_SECONDS = 10.0  # For Scylla alone, if no time limit is given.
MOST_THREADS = 256
_LARGEST_INTEGER = 2**31 - 1


def _option(default: Any, help: str, **allowed: Any) -> Any:
    """`allowed` is `range=(least, greatest)`, `choices=(...)`, `subset_of=(...)` for a list, or empty."""
    return field(default=default, metadata={"help": help, **allowed})


@dataclass(frozen=True)
class Options:
    """The SCIP parameter of each field is its name without the underscores."""

    time_limit: float = _option(NO_LIMIT, "Scylla's total seconds in one solve", range=(0.0, NO_LIMIT))
    max_rounds: int = _option(-1, "most rounds in one call (-1: no limit)", range=(-1, _LARGEST_INTEGER))
    effort: float = _option(1.0, "multiplies the work that Scylla may do beyond its least share", range=(0.0, 1e6))
    tree_share: float = _option(
        0.02, "least share of the solve's effort, however little Scylla finds", range=(0.0, 1.0)
    )
    seed: int = _option(0, "seed of the random choices", range=(0, _LARGEST_INTEGER))
    threads: int = _option(1, "threads to use (0: one for each core)", range=(0, MOST_THREADS))
    background: bool = _option(False, "search beside SCIP for the whole solve, in a process with `threads` cores")
    timing: str = _option(
        "start,presolve,node,cuts",
        "when to run: before presolve, during it, before a node's LP, and between rounds of cuts",
        subset_of=("start", "presolve", "node", "cuts"),
    )
    algorithm: str = _option(
        "full", "full: every technique; paper: Algorithm 1.1 alone, up to its first solution", choices=("full", "paper")
    )
    alpha: float = _option(0.9, "factor on the objective's weight in each round of the pump", range=(0.0, 1.0))
    lp_solver: str = _option("halpern", "what projects onto the LP relaxation", choices=("halpern", "pdlp", "simplex"))
    propagator: str = _option("internal", "whose propagation rounds a point", choices=("internal", "scip"))
    distance: str = _option("l1", "the pump's distance to the rounded point", choices=("l1", "l2"))
    factorize: bool = _option(True, "allow exact LPs and small sub-MIPs, which factorise a matrix")
    verbosity: int = _option(0, "0: silent; 1: each call and solution; 2: each round too", range=(0, 2))
