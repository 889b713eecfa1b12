"""From SCIP's transformed problem to a `Problem`, and points back and forth."""
