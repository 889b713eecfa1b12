"""Private: the pump, and what runs when."""
