"""Private: the three verbs of the command and what they print."""
