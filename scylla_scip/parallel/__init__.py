"""The search in a process of its own, beside SCIP. `optimize` holds the GIL, so a thread would starve."""
