"""A dual simplex method for many small changes of bounds, each of which can be undone without a pivot."""
