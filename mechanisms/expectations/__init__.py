"""Exact and sampled expectations over the sources' costs or reports."""
