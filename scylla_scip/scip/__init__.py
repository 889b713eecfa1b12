"""Private: what the plugin says to SCIP."""
