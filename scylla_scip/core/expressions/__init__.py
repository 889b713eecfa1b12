"""General nonlinear rows as a graph of expressions, with its values, derivatives and intervals."""
