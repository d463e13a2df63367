"""From one profile of scores to rates and payments."""
