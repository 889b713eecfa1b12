"""Techniques that walk from point to point."""
