"""Local search on the order of tasks on machines."""
