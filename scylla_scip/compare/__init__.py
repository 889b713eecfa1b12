"""Heuristics side by side: `study` plans the runs, `running` makes them, `records` keeps them, `report` shows them."""
