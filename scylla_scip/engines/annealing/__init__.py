"""Coordinate descent on an augmented Lagrangian, with a pull towards integers."""
