"""Checking what a user supplies: the error for bad input, and the options of a class."""
