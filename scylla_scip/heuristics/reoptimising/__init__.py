"""Techniques that change a few integers, and solve for the continuous variables again from the last basis."""
