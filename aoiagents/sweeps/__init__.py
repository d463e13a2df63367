"""Sweeps: the grid of a scenario's `[sweep]` table times its replications, on this machine or a cluster."""

from aoiagents.sweeps.running import sweep
from aoiagents.sweeps.stored import SweepHeader, is_sweep, load_sweep, read_sweep_header

__all__ = ["SweepHeader", "is_sweep", "load_sweep", "read_sweep_header", "sweep"]
