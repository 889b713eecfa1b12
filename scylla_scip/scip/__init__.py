"""Private: all that speaks to SCIP."""
