"""Priors fitted to the user's own observed costs, read from CSV, TSV or xlsx."""

from aoiagents.cost_data.cost_file import MAX_COST_FILE_BYTES, CostFit, fit_cost_file

__all__ = ["MAX_COST_FILE_BYTES", "CostFit", "fit_cost_file"]
