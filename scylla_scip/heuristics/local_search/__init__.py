"""Techniques that run the weighted local search of `engines/walk/`."""
