"""Finds one-of rows, and the columns that follow from the choices."""
