"""A search on a list of tasks, which is decoded into a schedule forwards and backwards."""
