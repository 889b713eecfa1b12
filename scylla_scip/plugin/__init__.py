"""`ScyllaHeur`: how it joins a model, when it takes a turn, and how SCIP gets its points."""
