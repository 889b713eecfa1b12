"""Scylla, a primal heuristic for mixed-integer programs, as a PySCIPOpt plugin."""

__version__ = "0.1.0"
