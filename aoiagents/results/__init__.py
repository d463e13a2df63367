"""What a run gives: its result, verdicts, report and stored form."""
