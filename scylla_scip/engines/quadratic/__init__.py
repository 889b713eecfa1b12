"""Local search on quadratic objectives and rows, with every move scored from kept derivatives."""
