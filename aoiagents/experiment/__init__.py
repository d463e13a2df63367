"""A run: each mechanism played in turn, assessed at checkpoints, and stored as it goes."""
