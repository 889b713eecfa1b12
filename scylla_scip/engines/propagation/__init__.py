"""Domains, bound propagation, clause learning and repair."""
