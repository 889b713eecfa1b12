"""Finds time-indexed tasks in the rows: one start out of many for each, with precedences and shared capacities."""
