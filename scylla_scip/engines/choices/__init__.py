"""Anneals choices, and computes the columns that follow from them."""
