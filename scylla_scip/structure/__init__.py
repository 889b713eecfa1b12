"""What is recognised in the numbers of a `Problem`. It steers the search, and no proof rests on it."""
