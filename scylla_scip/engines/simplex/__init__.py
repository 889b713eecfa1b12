"""A dual simplex method for many small changes of bounds, each of which can be taken back without a pivot."""
