"""The finished runs of a sweep of format 1 or 2, brought to the present form.

Those formats solved a game in the first replication only, and left it to the reader to compare the others.
"""

import math
from typing import Any

from aoiagents.tables.convergence import Judge

Row = dict[str, Any]

#: checkpoints: the round, the destination's cost and the tested regret at each.
#: has_cartels: the solved equilibrium is then not one of the game that was played.
#: equilibrium: in the first replication, the "costs" of the equilibria that were found, and "notes".
_FORMAT_2_KEYS = ("checkpoints", "has_cartels", "equilibrium")


def upgraded(record: Row, first: Row) -> Row:
    """A run's figures against the equilibrium of the `first` replication, unless it has its own."""
    if "checkpoints" in record:
        return _from_format_2(record, first.get("equilibrium", {"costs": [], "notes": []}))
    if "cost_tolerance" not in record and record is not first:
        return record | _against(record, first.get("equilibrium_cost", math.nan))
    return record


def _from_format_2(record: Row, equilibrium: Row) -> Row:
    known = [_number(cost) for cost in equilibrium["costs"]]
    judge = Judge(
        record["game"], record["tolerance"], record["cost_tolerance"], [known], record["has_cartels"]
    )
    checkpoints = []
    for number, cost, regret in record["checkpoints"]:
        figures = {"destination_cost": cost, "relative_regret": regret, "grid_regret": regret}
        checkpoints.append((number, {name: [_number(value)] for name, value in figures.items()}))
    _, last_figures = checkpoints[-1]
    verdict = judge.verdict(last_figures)
    return {
        **{name: value for name, value in record.items() if name not in _FORMAT_2_KEYS},
        **verdict._asdict(),
        **_against(record, verdict.equilibrium_cost),
        "converged_round": judge.converged_round(checkpoints),
        "notes": " ".join(filter(None, [record["notes"], *equilibrium["notes"]])),
    }


def _against(record: Row, equilibrium_cost: float) -> Row:
    return {
        "equilibrium_cost": equilibrium_cost,
        "excess_cost": record["destination_cost"] - equilibrium_cost,
    }


def _number(stored: Any) -> float:
    return math.nan if stored is None else float(stored)
