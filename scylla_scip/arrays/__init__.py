"""Scylla on NumPy and SciPy arrays. The package is not named `milp`, which would shadow the function."""

from scylla_scip.arrays.search import milp

__all__ = ["milp"]
