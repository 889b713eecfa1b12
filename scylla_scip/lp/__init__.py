"""Projections onto the LP relaxation: our restarted Halpern PDHG, and OR-Tools' PDLP behind the same interface."""
