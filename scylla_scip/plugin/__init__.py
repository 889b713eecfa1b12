"""The Heur, its parameters, limits and faults, and the hand-over of points."""
