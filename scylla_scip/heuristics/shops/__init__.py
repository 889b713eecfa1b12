"""The techniques for tasks that share machines."""
