"""What is computed from a finished mechanism or outcome."""
