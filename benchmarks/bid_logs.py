"""Synthetic logs of equilibrium bids, from the textbook's differential equations and not from the solver."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from aoiagents.scenario import Scenario, scenario_from_dict
from mechanisms import Prior
from mechanisms.numerics.arrays import Array

AGE_COST = {"kind": "power", "exponent": 1}
PRIORS: dict[str, dict[str, Any]] = {
    "uniform": {"kind": "uniform", "low": 5, "high": 30},
    "exponential": {"kind": "exponential", "low": 2, "high": 30, "mean": 10},
    "normal": {"kind": "scipy", "name": "norm", "params": {"loc": 15, "scale": 5}, "low": 5, "high": 30},
    "lognormal": {
        "kind": "scipy",
        "name": "lognorm",
        "params": {"s": 0.5, "scale": 12},
        "low": 3,
        "high": 40,
    },
    "two humps": {"kind": "histogram", "edges": [5, 10, 20, 30], "weights": [0.45, 0.15, 0.4]},
}


def prior_of(table: Mapping[str, Any]) -> Prior:
    tables = {"age_cost": AGE_COST, "sources": [{"prior": table}], "mechanisms": [{"kind": "naive"}]}
    return scenario_from_dict(tables).market.priors[0]


def equilibrium_bids(prior: Prior, sources: int, elasticity: float = 0.5) -> Callable[[Array], Array]:
    """The bid at each rank, among symmetric sources without caps that are paid their bids.

    Demand falls as the price to the power −`elasticity`: 1/(1 + α) under `naive`, and 0 at a fixed rate.
    With t = −ln(1 − rank) and the markup m, the bid follows b′ = (sources − 1) m / (1 − elasticity m / b).
    """

    def slope(time: float, bid: Array) -> Array:
        markup = bid - prior.quantile(-np.expm1(-time))
        return (sources - 1) * markup / (1 - elasticity * markup / bid)

    path = solve_ivp(slope, (25, 0), [prior.high], rtol=1e-6, atol=1e-8, max_step=0.5, dense_output=True)
    ranks = np.append(np.linspace(0, 0.99, 4000), 1 - np.geomspace(0.009, 1e-10, 400))
    bids = path.sol(-np.log1p(-ranks))[0]
    return lambda wanted: np.interp(wanted, ranks, bids)


def log_text(rounds: Any, sources: Any = None) -> bytes:
    """A CSV file from a list of each round's bids. `sources` names the bidders of a round, in order."""
    lines = ["round,source,bid"]
    for number, bids in enumerate(rounds):
        for place, bid in enumerate(bids):
            lines.append(f"{number},{f's{place}' if sources is None else sources[place]},{bid:.6f}")
    return "\n".join(lines).encode()


def scenario_with_log(log: bytes, mechanisms: Sequence[Any], **tables: Any) -> Scenario:
    """A scenario whose first mechanism made the log. A mechanism is a kind or a table."""
    rows = [{"kind": each} if isinstance(each, str) else each for each in mechanisms]
    bids = {"file": "log.csv", "under": rows[0]["kind"], **tables.pop("bids", {})}
    plugins = tables.pop("plugins", None)
    document = {"age_cost": AGE_COST, "sources": [{}], "mechanisms": rows, "bids": bids, **tables}
    return scenario_from_dict(document, files={"log.csv": log}, plugins=plugins)


def naive_cost(bid_at: Callable[[Array], Array], sources: int) -> float:
    """The destination's cost under `naive` with g(x) = x: the mean of √(2b) over the lowest bid b."""
    levels = (np.arange(100_000) + 0.5) / 100_000
    return float(np.sqrt(2 * bid_at(1 - (1 - levels) ** (1 / sources))).mean())
