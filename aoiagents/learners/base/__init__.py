"""What the learning rules are built from."""
