"""Private: local search and the other ways to better a point."""
