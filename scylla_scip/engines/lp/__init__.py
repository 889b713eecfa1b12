"""LP solvers onto the LP relaxation: our own PDHG, and OR-Tools' PDLP."""
