"""The user's own tables, read from CSV, TSV or xlsx, and priors fitted to the costs in them."""

from aoiagents.cost_data.cost_file import MAX_COST_FILE_BYTES, CostFit, fit_cost_file, read_costs
from aoiagents.cost_data.table import Table, read_table

__all__ = ["MAX_COST_FILE_BYTES", "CostFit", "Table", "fit_cost_file", "read_costs", "read_table"]
