"""The error for input that the user can correct."""


class InputError(ValueError):
    """Something that the user supplied is wrong. The message gives the cause and the remedy."""
