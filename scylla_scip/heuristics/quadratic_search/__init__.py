"""Local searches for problems with products of variables."""
