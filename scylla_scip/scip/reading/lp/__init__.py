"""The LP format of CPLEX, with what Gurobi and others add to it."""

from scylla_scip.scip.reading.lp.parser import BEGINNING, BY_PROGRAM, GLPK_CONSTANT, parse

__all__ = ["BEGINNING", "BY_PROGRAM", "GLPK_CONSTANT", "parse"]
