"""Techniques that solve a small problem around a good point."""
