"""What a browser may send: kinds, uploads, and their limits."""
