"""The techniques for time-indexed tasks."""
