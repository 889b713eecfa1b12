"""Scylla's pump: Algorithm 1.1 of the paper."""
