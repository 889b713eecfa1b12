"""Private: propagation, fix-and-propagate, repair and completion."""
