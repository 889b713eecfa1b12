"""A search over routes: remove strings of stops and insert them again, under annealing."""
