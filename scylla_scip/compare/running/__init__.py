"""Making runs. `pool` and `cluster` hand out tasks, `supervisor` watches one, and `child` is where its solver runs."""
