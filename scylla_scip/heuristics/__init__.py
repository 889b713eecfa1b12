"""Private: the techniques, and what they share."""
