"""First-order solvers of the LP relaxation: our own PDHG, and OR-Tools' PDLP."""
