"""Exact LPs, by HiGHS's simplex method."""
