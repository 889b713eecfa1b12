"""What the host tells the search about one call, and what it gets back."""

from dataclasses import dataclass
from enum import Enum


class Stage(Enum):
    START = "start"
    PRESOLVE = "presolve"
    ROOT = "root"
    TREE = "tree"


@dataclass(frozen=True)
class Call:
    """The host's state at a call. Every field is a count, never a time, so that runs repeat."""

    stage: Stage
    alone: bool = False  # No branch-and-bound follows, so the root call runs until a limit stops it.
    variables: int = 0  # Active ones, as the host counts them now.
    constraints: int = 0
    restarts: int = 0
    nodes: int = 0
    simplex_iterations: int = 0
