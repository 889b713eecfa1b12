"""SCIP's C functions."""
