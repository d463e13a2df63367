"""The Mesa model and its agents, and the loop that plays a run."""
