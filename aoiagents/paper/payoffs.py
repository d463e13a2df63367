"""Why the truth pays: the payoff as an area, and the conditions for truthfulness."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from aoiagents.figures.axes import values
from aoiagents.figures.one_mechanism import REPORT
from aoiagents.figures.theme import INK, PALETTE, translucent
from aoiagents.paper import printed_formulas
from aoiagents.paper.charts import COLOURS, curves
from aoiagents.paper.findings import ROUNDING, Claim, Exhibit, Findings, agreement, digits
from aoiagents.paper.markets import HIGH, LOW, uniform_market
from mechanisms import Mechanism, Naive, Optimal, Outcome, Quantized
from mechanisms.numerics.arrays import Array

SECTION = "Truthful payments"
_COST = 8.0
_FALSE_REPORT = 18.0
_REPORTS = np.linspace(LOW, HIGH, 101)


def findings() -> Findings:
    yield _payoff_areas()
    yield _rules(Optimal(uniform_market()), "optimal", "Both fall as the report rises.", "")
    yield _rules(
        Quantized(uniform_market(), step=5),
        "quantized",
        "Both are constant within a cell, so the payment is a finite sum.",
        " The step is 5.",
    )
    yield from _naive_claims()
    for kind, mechanism in (
        ("optimal", Optimal(uniform_market())),
        ("quantized", Quantized(uniform_market(), step=5)),
    ):
        payoffs = payoff_table(mechanism, _REPORTS[:, None], _REPORTS)
        gain = largest_gain(payoffs)
        least = payoffs.diagonal().min()
        yield Claim(
            f"{kind}-truthful",
            f"Under the {kind} mechanism no false report gains, and the truth never loses.",
            "gain 0, payoff at least 0",
            f"over {len(_REPORTS)} costs: largest gain {digits(gain)}, least payoff {digits(least)}",
            gain == 0 and least >= -ROUNDING * payoffs.max(),
        )
    yield _mean_payment()
    yield _pointwise_conditions()


def payoff_table(mechanism: Mechanism, profiles: Array, costs: Array) -> Array:
    """Source 0's payoffs, of shape (..., costs, reports), for profiles of shape (..., reports, sources)."""
    outcome = mechanism.clear(profiles)
    return outcome.payments[..., None, :, 0] - costs[:, None] * outcome.rates[..., None, :, 0]


def largest_gain(payoffs: Array) -> float:
    """The most that a report gains over the truth, which is the diagonal. Rounding counts as 0."""
    gain = float((payoffs.max(axis=-1) - payoffs.diagonal(axis1=-2, axis2=-1)).max())
    return gain if gain > ROUNDING * payoffs.max() else 0.0


def _payoff_areas() -> Exhibit:
    mechanism = Optimal(uniform_market())
    parts = []
    reports = _REPORTS
    rates = mechanism.clear(reports[:, None]).rates[:, 0]
    inside = reports >= _COST
    for name, report in (("Truth", _COST), (f"Reporting {_FALSE_REPORT:g}", _FALSE_REPORT)):
        outcome = mechanism.clear([report])
        payoff = outcome.payments[0] - _COST * outcome.rates[0]
        kept = np.where(inside, np.minimum(rates, outcome.rates[0]), np.nan)
        panel = f"{name}: payoff {digits(payoff)}"
        parts.append(pd.DataFrame({"panel": panel, "report": reports, "rate": rates, "payoff area": kept}))
    data = pd.concat(parts, ignore_index=True)
    figure = curves(
        data,
        "The payoff is an area under the rate",
        REPORT,
        "Rate (per unit of time)",
        panels="panel",
        styles={"rate": {"color": COLOURS["optimal"]}, "payoff area": {"width": 0}},
    )
    shade = {"fill": "tozeroy", "fillcolor": translucent(COLOURS["optimal"], 0.25)}
    figure.update_traces(**shade, selector={"name": "payoff area"})
    false = parts[1][inside & (reports <= _FALSE_REPORT)]
    figure.add_scatter(
        x=values(np.r_[false["report"], false["report"][::-1]]),
        y=values(np.r_[false["rate"], false["payoff area"][::-1]]),
        mode="none",
        name="lost by the false report",
        fill="toself",
        fillcolor=translucent(PALETTE[1], 0.6),
        row=1,
        col=2,
    )
    figure.add_vline(
        _COST, line={"color": INK, "width": 1, "dash": "dot"}, annotation_text=f" true cost {_COST:g}"
    )
    return Exhibit(
        "payoff-areas",
        SECTION,
        "A truthful source earns the area under the rate, from its cost up. A higher report buys a lower "
        "rate, and gives up the part of that area above it.",
        (
            "The optimal mechanism for costs uniform on [5, 30] and g(x) = x; "
            f"a true cost of {_COST:g} and a false report of {_FALSE_REPORT:g}.",
        ),
        data,
        figure,
    )


def _rules(mechanism: Mechanism, kind: str, caption: str, chosen: str) -> Exhibit:
    reports = np.union1d(_REPORTS, np.arange(LOW + 5, HIGH, 5) * (1 - 1e-9))
    outcomes = {"optimal": Optimal(mechanism.market), kind: mechanism}
    cleared = {name: each.clear(reports[:, None]) for name, each in outcomes.items()}
    parts = [
        pd.DataFrame(
            {"panel": panel, "report": reports, **{n: getattr(o, field)[:, 0] for n, o in cleared.items()}}
        )
        for panel, field in (("Rate", "rates"), ("Payment", "payments"))
    ]
    data = pd.concat(parts, ignore_index=True)
    styles = {"optimal": {"color": COLOURS["optimal"], "width": 1.5}, kind: {"color": COLOURS[kind]}}
    title = f"The {kind} rate and payment"
    figure = curves(data, title, REPORT, "Updates per unit of time", panels="panel", styles=styles)
    figure.update_yaxes(matches=None, showticklabels=True, rangemode="tozero")
    figure.update_yaxes(title_text="Payment per unit of time", col=2)
    figure.update_layout(xaxis_domain=[0, 0.43], xaxis2_domain=[0.57, 1])
    for annotation, centre in zip(figure.layout.annotations, (0.215, 0.785), strict=True):
        annotation.x = centre
    return Exhibit(
        f"{kind}-rules",
        SECTION,
        f"What one source is asked for and paid at each report. {caption}",
        (f"The uniform prior is on [5, 30], g(x) = x, and there is no cap.{chosen}",),
        data,
        figure,
    )


def _naive_claims() -> Findings:
    exponents = np.array([0.25, 4.0, 1.0])
    best = []
    costs = []
    for exponent in exponents:
        naive = Naive(uniform_market(exponent=exponent))
        best.append(_REPORTS[payoff_table(naive, _REPORTS[:, None], _REPORTS).argmax(axis=1)].min())
        costs.append(naive.market.destination_cost(naive.clear([best[-1]])))
    yield Claim(
        "naive-report",
        "A lone source that is paid its report does best to report the highest cost.",
        f"{HIGH:g}",
        f"the lowest best report is {min(best):g}, over {len(_REPORTS)} costs and α = 0.25, 1 and 4",
        min(best) == HIGH,
    )
    yield agreement(
        "naive-cost",
        "The closed form of the naive mechanism's cost under that report, at α = 1 and high = 30.",
        printed_formulas.benchmark_cost(HIGH, exponents),
        costs,
    )


def _mean_payment() -> Claim:
    costs = LOW + (HIGH - LOW) * (np.arange(20_000) + 0.5) / 20_000
    market = uniform_market()
    outcome = Optimal(market).clear(costs[:, None])
    return agreement(
        "virtual-cost",
        "On average a truthful source is paid its virtual cost times its rate.",
        np.mean(market.priors[0].virtual_cost(costs) * outcome.rates[:, 0]),
        outcome.payments.mean(),
    )


class _SideBet(Mechanism):
    """The optimal mechanism for two sources, plus a bet on the rival's report that is 0 on average."""

    def clear(self, reports: ArrayLike) -> Outcome:
        reports = self.market.check_reports(reports)
        outcome = Optimal(self.market).clear(reports)
        bet = 0.01 * reports * (reports[..., ::-1] - (LOW + HIGH) / 2)
        return Outcome(outcome.rates, outcome.payments + bet)


def _pointwise_conditions() -> Claim:
    # The rival's costs are symmetric about their mean, so the bet cancels over them as it does in truth.
    profiles = np.stack(np.meshgrid(_REPORTS, _REPORTS), axis=-1)
    payoffs = payoff_table(_SideBet(uniform_market(size=2)), profiles, _REPORTS)
    on_average = largest_gain(payoffs.mean(axis=0))
    pointwise = largest_gain(payoffs)
    return Claim(
        "pointwise-conditions",
        "With several sources, a truthful mechanism must meet the payment formula at every profile.",
        "no gain on average implies no gain at any profile",
        "the optimal mechanism plus a zero-mean bet on the rival's report: largest gain "
        f"{digits(on_average)} on average, but {digits(pointwise)} at one profile",
        on_average > 0 or pointwise == 0,
    )
