"""Private: projections onto the LP relaxation."""
