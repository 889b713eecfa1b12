"""What a planner asks after the first plan: how good it is, what else there is, and what to do if nothing fits."""
