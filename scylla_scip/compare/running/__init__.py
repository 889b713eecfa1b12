"""Makes the runs of a comparison.

`dispatch` gives each run to a `supervisor`, which is a process that lasts for many runs. The supervisor starts one
`child` process to solve the model, and another to check the solutions.
"""
