"""Local search that scores its moves through the graph of expressions."""
