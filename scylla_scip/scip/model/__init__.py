"""What the plugin and `find` both ask of a user's model: its points and starts, its log, and why it has no solution."""
