"""Private: the compiled algorithms that techniques are built from. None of them depends on a technique."""
