"""The Mesa model and its agents, and the compiled loop that plays their rounds."""
