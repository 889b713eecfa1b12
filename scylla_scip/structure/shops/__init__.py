"""Finds tasks that share machines in big-M rows."""
