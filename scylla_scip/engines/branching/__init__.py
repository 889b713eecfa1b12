"""A branch-and-bound of our own for small MIPs, on the propagation and the dual simplex method beside it."""
