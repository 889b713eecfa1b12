"""Makes the constraint handlers that a user has written in Python give their rows for a point."""
