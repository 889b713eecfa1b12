"""Techniques that fix variables and propagate."""
