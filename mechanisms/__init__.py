"""The economics of buying fresh data."""
from mechanisms.errors import InputError

__all__ = ["InputError"]
