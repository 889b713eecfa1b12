"""Techniques for problems with products and continuous variables, built on the interior-point method."""
