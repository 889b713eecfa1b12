"""Private: the problem, the options, the protocols, the solution store, and support for kernels."""
