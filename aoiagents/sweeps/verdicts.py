"""Whether the replications of a sweep have converged, by the same two tests as a single run.

A game that is the same in every replication is solved only in the first. So the cost can be tested only here,
where the runs meet, from what each has kept under the keys `KEPT`.
"""

import math
from typing import Any

from aoiagents.tables.convergence import cost_gap, has_converged, nearest_equilibrium_cost, tested_regret

Row = dict[str, Any]

#: checkpoints: the round, the destination's cost and the tested regret at each.
#: has_cartels: the solved equilibrium is then not one of the game that was played.
#: equilibrium: in the first replication, the "costs" of the equilibria that were found, and "notes".
KEPT = ("checkpoints", "has_cartels", "equilibrium")


def judge_run(record: Row, first: Row) -> Row:
    """A run's figures against the equilibrium of the `first` replication, unless it has its own."""
    if "checkpoints" not in record:
        # Format 1 kept only the equilibrium's cost.
        cost = first.get("equilibrium_cost", math.nan)
        shared = record is not first and "cost_tolerance" not in record
        return record | _against(record, cost) if shared else record
    found = first.get("equilibrium", {"costs": [], "notes": []})
    known = [_number(cost) for cost in found["costs"]]
    since, gaps = math.nan, []
    for number, cost, regret in record["checkpoints"]:
        is_low = _number(regret) <= record["tolerance"] and not record["has_cartels"]
        nearest = nearest_equilibrium_cost([_number(cost)], [known], [is_low])
        gaps.append(math.nan if record["has_cartels"] else cost_gap(_number(cost), nearest))
        if not has_converged(_number(regret), record["tolerance"], gaps[-1], record["cost_tolerance"]):
            since = math.nan
        elif math.isnan(since):
            since = float(number)
    return (
        {name: value for name, value in record.items() if name not in KEPT}
        | _against(record, nearest)
        | {"cost_gap": gaps[-1], "converged": not math.isnan(since), "converged_round": since}
        | {"notes": " ".join(filter(None, [record["notes"], *found["notes"]]))}
    )


def judge_means(means: Row, runs: list[Row]) -> Row:
    """As in a single run with these replications, the verdict is on their mean regret and cost."""
    if not runs:
        return {"converged": math.nan, "converged_runs": 0}
    regret = tested_regret(means["game"], means["relative_regret"], means.get("grid_regret", math.nan))
    tested = not all(math.isnan(run.get("cost_gap", math.nan)) for run in runs)
    gap = cost_gap(means["destination_cost"], means["equilibrium_cost"]) if tested else math.nan
    return {
        "low_regret": bool(regret <= means["tolerance"]),
        "cost_gap": gap,
        "converged": has_converged(regret, means["tolerance"], gap, means.get("cost_tolerance", math.inf)),
        "converged_runs": sum(run["converged"] for run in runs),
    }


def _against(record: Row, equilibrium_cost: float) -> Row:
    return {
        "equilibrium_cost": equilibrium_cost,
        "excess_cost": record["destination_cost"] - equilibrium_cost,
    }


def _number(stored: Any) -> float:
    return math.nan if stored is None else float(stored)
