"""The techniques for a problem whose rows describe routes."""
