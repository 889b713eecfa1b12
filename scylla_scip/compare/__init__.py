"""Private: runs, peers, metrics and the report of `scylla-scip compare`."""
