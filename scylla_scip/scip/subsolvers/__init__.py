"""SCIP in the search's service: simplex, sub-MIPs and probing."""
