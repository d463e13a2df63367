"""Worker processes, for sweeps and the dashboard. A task that crashes takes only its own process with it."""
