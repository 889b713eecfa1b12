"""Making runs. `pool` hands out tasks, `supervisor` watches one, and `child` is the process in which a solver runs."""
