"""Private: which technique runs when, on which thread, and for how long."""
