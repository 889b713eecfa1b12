"""Smaller problems, cut out of a larger one."""
