"""Private: kernels that know no technique."""
