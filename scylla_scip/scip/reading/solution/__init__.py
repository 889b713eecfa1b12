"""Solution and start files, as SCIP, HiGHS, CBC, GLPK, CPLEX and Gurobi write them."""

from scylla_scip.scip.reading.solution.entries import Entries
from scylla_scip.scip.reading.solution.formats import read_entries

__all__ = ["Entries", "read_entries"]
