"""The solver: it takes a `Problem`, runs workers on it, and hands their solutions to a client. It knows no SCIP."""
