"""Runs workers outside the client's process: in a process each, in the background beside SCIP, or on a cluster."""
