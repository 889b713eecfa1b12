"""Weighted local search."""
