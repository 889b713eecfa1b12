"""A quick presolve of linear problems. It works with tolerances and dual arguments, so it proves nothing."""
