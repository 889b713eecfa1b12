"""The search under lazy constraints: rows that are learnt only when a point violates them."""
