"""What one source gets for each report that it could make: its payoff, its rate and its payment.

In both figures `reports` is one profile, whose entry `source` is the report that this source has chosen.
"""

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike
from plotly.subplots import make_subplots

from aoiagents.equilibrium.source_view import DRAWS, SourceView
from aoiagents.figures.axes import values
from aoiagents.figures.one_mechanism import ACCENT, REPORT, mark, name_and_colour, subtitle, unit
from aoiagents.figures.theme import INK, MUTED, apply_theme, new_figure
from aoiagents.text.number_text import format_number
from mechanisms import Mechanism
from mechanisms.inputs.errors import number_between
from mechanisms.numerics.arrays import Array


def payoff_figure(
    mechanism: Mechanism,
    reports: ArrayLike,
    *,
    source: int = 0,
    cost: float | None = None,
    counterexample: float | None = None,
    averaged: bool = False,
    label: str | None = None,
    colour: str | None = None,
) -> go.Figure:
    """The payoff by report of a source whose true cost is `cost`, with the truth and its own report marked.

    `counterexample` is a misreport to mark with its gain. With `averaged`, the rivals' reports are ignored,
    and the payoff is the mean over truthful rivals drawn from their priors.
    """
    view = SourceView.of(mechanism, reports, source, cost)
    market = view.market
    if averaged:
        view = view.against_priors()
    # A report range may start above the cost, and the truth is then the lowest report.
    truth = float(market.sources[source].truthful_report(view.cost))
    marked = [truth, view.report]
    if counterexample is not None:
        ends = market.report_lows[source], market.report_highs[source]
        marked.append(number_between("counterexample", counterexample, *ends))
    grid, rates, payments = view.rules(*marked)
    payoffs = payments - view.cost * rates
    at_marks = view.payoffs(marked)
    at_truth, at_report, *at_counterexample = at_marks

    name, colour = name_and_colour(mechanism, label, colour)
    figure = new_figure(f"Payoff of source {source}: {name}", REPORT, f"Payoff ({unit(market)})")
    figure.add_scatter(x=values(grid), y=values(payoffs), mode="lines", name="payoff", line_color=colour)
    figure.add_hline(at_truth, line={"color": MUTED, "width": 1, "dash": "dot"})
    truthful = "the truth" if truth == view.cost else "nearest the truth"
    mark(figure, f"{truthful}, {format_number(truth, 4)}", truth, at_truth, INK, "circle-open")
    mark(figure, f"its report, {format_number(view.report, 4)}", view.report, at_report, INK, "circle")
    if counterexample is not None:
        (payoff,) = at_counterexample
        gain = format_number(payoff - at_truth, 3)
        mark(figure, f"counterexample, gain {gain}", counterexample, payoff, ACCENT, "diamond-open")
    rounding = 1e-8 * max(np.abs(payments).max(), view.cost * rates.max())
    subtitle(figure, _finding(view, grid, payoffs - at_truth, rounding))
    figure.update_yaxes(range=_payoff_range(payoffs, at_marks, rounding), zeroline=True, zerolinecolor=MUTED)
    return figure


def rules_figure(
    mechanism: Mechanism,
    reports: ArrayLike,
    *,
    source: int = 0,
    cost: float | None = None,
    label: str | None = None,
    colour: str | None = None,
) -> go.Figure:
    """Two panels over the source's report: its rate and its payment."""
    view = SourceView.of(mechanism, reports, source, cost)
    grid, *rules = view.rules()
    chosen = view.terms([view.report])[:, 0]
    name, colour = name_and_colour(mechanism, label, colour)
    figure = apply_theme(make_subplots(rows=2, cols=1, shared_xaxes=True, vertical_spacing=0.09))
    own = f"its report, {format_number(view.report, 4)}"
    for row, rule in enumerate(("Rate", "Payment")):
        panel = {"row": row + 1, "col": 1}
        curve = {"x": values(grid), "y": values(rules[row]), "line_color": colour}
        figure.add_scatter(**curve, mode="lines", name=rule.lower(), showlegend=False, **panel)
        mark(figure, own, view.report, chosen[row], INK, "circle", showlegend=row == 0, **panel)
        figure.update_yaxes(title_text=f"{rule}<br>({unit(view.market)})", rangemode="tozero", **panel)
    figure.update_xaxes(title_text=REPORT, row=2, col=1)
    figure.update_layout(title_text=f"Rules for source {source}: {name}", showlegend=True)
    if len(view.rivals) > 1:
        subtitle(figure, f"Means of {DRAWS} draws")
    return figure


def _finding(view: SourceView, reports: Array, gains: Array, rounding: float) -> str:
    if view.mechanism.needs_true_costs:
        return "It is given the true cost, so reports change nothing"
    if len(view.rivals) > 1:  # the highest point of a sampled curve may be noise
        return f"Mean of {DRAWS} draws"
    best = int(gains.argmax())
    if gains[best] <= rounding:
        return "No report shown pays more than the truth"
    return f"Reporting {format_number(reports[best], 6)} gains {format_number(gains[best], 3)} over the truth"


def _payoff_range(payoffs: Array, marked: Array, rounding: float) -> list[float]:
    """A low report can lose far more than any report gains, which would flatten the part that matters."""
    top = max(payoffs.max(), marked.max(), 0.0)
    floor = -top if top > rounding else np.quantile(payoffs, 0.1)
    bottom = min(max(payoffs.min(), floor), marked.min(), 0.0)
    margin = 0.08 * (top - bottom) or 1.0
    return [float(bottom - margin), float(top + margin)]
