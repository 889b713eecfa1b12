"""What becomes of a point that the user gives: it is completed, repaired and improved."""
