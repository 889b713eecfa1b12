"""The techniques that run a whole search of their own: in a large neighbourhood, or apart from the incumbent."""
