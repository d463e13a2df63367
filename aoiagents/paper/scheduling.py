"""Who sends and when: the merit order, equal spacing, and the discounted model."""

import numpy as np
import pandas as pd

from aoiagents.figures.axes import DESTINATION_COST, log_axis
from aoiagents.figures.merit_order import merit_order_figure
from aoiagents.figures.sawtooth import AGE, TIME
from aoiagents.figures.theme import PALETTE, translucent
from aoiagents.paper.charts import COLOURS, REFERENCE, curves
from aoiagents.paper.findings import Claim, Exhibit, Findings, agreement, digits
from aoiagents.paper.markets import uniform_market
from mechanisms import Market, Optimal
from mechanisms.analysis.timeline import simulate_updates

SECTION = "Who sends, and when"
_COSTS = np.array([6.0, 8.0, 10.0, 17.0])
_CAP = 0.07
_CHOSEN = f"Four sources, uniform on [5, 30] and capped at {_CAP}, with costs 6, 8, 10 and 17; g(x) = x."


def findings() -> Findings:
    mechanism = Optimal(uniform_market(size=len(_COSTS), cap=_CAP))
    yield from _merit_order(mechanism)
    yield from _spacing(mechanism)
    yield from _discounting()


def _merit_order(mechanism: Optimal) -> Findings:
    market = mechanism.market
    outcome = mechanism.clear(_COSTS)
    scores = market.priors[0].virtual_cost(_COSTS)
    total = outcome.rates.sum()
    data = pd.DataFrame(
        {
            "source": range(market.size),
            "cost": _COSTS,
            "virtual cost": scores,
            "cap": market.caps,
            "rate": outcome.rates,
            "price paid": outcome.schedule.prices,
            "demand at the virtual cost": market.valuation.demand(scores),
        }
    )
    figure = merit_order_figure(mechanism, _COSTS).update_layout(title_text="The merit order against demand")
    yield Exhibit(
        "merit-order",
        SECTION,
        "The sources are stacked by virtual cost, each up to its cap. The destination buys until one more "
        "update saves less in age cost than the next step's height. What it pays per update is the "
        "truthful price, which is not the virtual cost.",
        (_CHOSEN,),
        data,
        figure.update_yaxes(title_text="Virtual cost or price (per update)"),
    )
    yield agreement(
        "merit-order",
        "The age cost saved by one more update equals the virtual cost of the last source used.",
        scores[outcome.rates > 0].max(),
        (market.valuation.at_rate(total * 0.9999) - market.valuation.at_rate(total * 1.0001))
        / (2e-4 * total),
    )


def _spacing(mechanism: Optimal) -> Findings:
    market = mechanism.market
    outcome = mechanism.clear(_COSTS)
    parts = []
    for name, unevenness in (("Equal", 0.0), ("Uneven", 0.7)):
        timeline = simulate_updates(market, outcome, _COSTS, updates=10, unevenness=unevenness)
        times, ages = timeline.sawtooth
        panel = f"{name}: age cost {digits(timeline.age_cost)}"
        parts.append(
            pd.DataFrame({"panel": panel, "time": times, "age": ages, "mean age": timeline.age_cost})
        )
    data = pd.concat(parts, ignore_index=True)
    styles = {"age": {"color": COLOURS["optimal"]}, "mean age": {"color": PALETTE[1], "dash": "dash"}}
    figure = curves(data, "Ten updates in the same time", TIME, AGE, panels="panel", styles=styles)
    figure.update_traces(
        fill="tozeroy", fillcolor=translucent(COLOURS["optimal"], 0.12), selector={"name": "age"}
    )
    yield Exhibit(
        "spacing",
        SECTION,
        "The outcome above, played update by update. A long gap costs more than a short one saves.",
        (_CHOSEN, "The uneven intervals are gamma draws whose standard deviation is 0.7 of their mean."),
        data,
        figure,
    )
    yield _equal_spacing_claim(
        "equal-spacing", "Equal spacing is the cheapest way to send at a given rate.", market
    )


def _equal_spacing_claim(name: str, claim: str, market: Market) -> Claim:
    costs = _COSTS[: market.size]
    outcome = Optimal(market).clear(costs)
    even, *uneven = (
        simulate_updates(market, outcome, costs, unevenness=unevenness, rng=seed).age_cost
        for seed, unevenness in enumerate(np.linspace(0, 1, 21))
    )
    return Claim(
        name,
        claim,
        "uneven spacing has a higher age cost",
        f"{digits(even, 5)} equally spaced; {digits(min(uneven), 5)} to {digits(max(uneven), 5)} in "
        f"{len(uneven)} uneven schedules",
        even < min(uneven),
    )


def _discounting() -> Findings:
    market = uniform_market()
    horizons = np.geomspace(2, 2000, 25)
    markets = [Market(market.sources, market.age_cost, np.exp(-1 / horizon)) for horizon in horizons]
    data = pd.DataFrame(
        {
            "horizon": horizons,
            "discounted": np.array([Optimal(each).expected_cost() for each in markets]) / horizons,
            "long run": float(Optimal(market).expected_cost()),
        }
    )
    styles = {"discounted": {"color": COLOURS["optimal"]}, "long run": REFERENCE}
    title = "Discounting tends to the long run"
    across = "Horizon −1 / ln δ (units of time)"
    yield Exhibit(
        "discounting",
        SECTION,
        "The optimal mechanism in the appendix's discounted model. Its total cost is divided by the horizon, "
        "so that it compares with a cost per unit of time.",
        ("One source, uniform on [5, 30], and g(x) = x. The appendix gives no numbers.",),
        data,
        curves(data, title, across, DESTINATION_COST, styles=styles).update_xaxes(log_axis(2, 2000)),
    )
    yield _equal_spacing_claim(
        "discounted-spacing",
        "Equal spacing is the cheapest under discounting too, here with δ = 0.99.",
        Market(market.sources, market.age_cost, 0.99),
    )
