"""Loading a user's class, and checking what it returns."""
