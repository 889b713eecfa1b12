"""Finds routes in the rows: arcs with one in and one out at each stop, and what grows along them."""
