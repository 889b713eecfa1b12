"""Local search for a few dense equations in many integers."""
