"""Techniques for problems with many periods or scenarios."""
