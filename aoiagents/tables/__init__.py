"""The tables of a run, which figures, verdicts and storage all read."""
