"""Judging strategies: interim payoffs, regret, and the destination's expected cost."""
