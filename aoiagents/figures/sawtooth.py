"""The age of the destination's data through time, as one outcome is carried out."""

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from aoiagents.equilibrium.source_view import SourceView
from aoiagents.figures.axes import values
from aoiagents.figures.one_mechanism import name_and_colour, source_colour, subtitle
from aoiagents.figures.theme import MUTED, empty_figure, new_figure, translucent
from aoiagents.text.number_text import format_number
from mechanisms import AgeCost, Market, Mechanism, Timeline, simulate_updates
from mechanisms.inputs.errors import whole_number
from mechanisms.numerics.arrays import Array

TIME = "Time"
AGE = "Age (time since the last update)"
_MOST_UPDATES = 10_000
_MOST_NAMED = 6
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "star", "hexagon", "cross")


def sawtooth_figure(
    mechanism: Mechanism,
    reports: ArrayLike,
    *,
    source: int | None = None,
    cost: float | None = None,
    updates: int = 12,
    unevenness: float = 0.0,
    seed: int = 0,
    label: str | None = None,
    colour: str | None = None,
) -> go.Figure:
    """Each tooth ends with an update's arrival, marked by its sender. A cross on the time axis marks the
    sending of an update that is lost. `unevenness` is as for `simulate_updates`.
    """
    view = SourceView.of(mechanism, reports, source or 0, cost)
    updates = whole_number("updates", updates, 1, _MOST_UPDATES)
    name, colour = name_and_colour(mechanism, label, colour)
    title = f"Age of the data: {name}"
    outcome = view.outcome()
    if not isinstance(view.market.age_cost, AgeCost):
        reason = "The age cost is given for each rate, so single updates cannot be drawn."
        return empty_figure(reason).update_layout(title_text=title)
    timeline = simulate_updates(
        view.market, outcome, view.cleared, updates=updates, unevenness=unevenness, rng=seed
    )
    if not len(timeline.times):
        return empty_figure("Nothing is bought, so the age grows for ever.").update_layout(title_text=title)

    figure = new_figure(title, TIME, AGE if timeline.packets is None else "Age of the newest data received")
    times, ages = timeline.sawtooth
    shade = {"fill": "tozeroy", "fillcolor": translucent(colour, 0.12), "line_color": colour}
    figure.add_scatter(x=values(times), y=values(ages), mode="lines", name="age", showlegend=False, **shade)
    _mark_updates(figure, timeline, source)
    if view.market.age_cost.max_age is not None:
        figure.add_hline(
            view.market.age_cost.max_age, line={"color": MUTED, "dash": "dot"}, annotation_text="max_age"
        )
    subtitle(figure, _summary(view.market, timeline, float(outcome.rates.sum())))
    return figure.update_layout(showlegend=True).update_yaxes(range=[0, 1.2 * ages.max()])


def _mark_updates(figure: go.Figure, timeline: Timeline, first: int | None) -> None:
    times, ages = timeline.sawtooth
    shown = timeline.arrivals <= times[-1]

    def mark(name: str, x: Array, y: Array, **marker: object) -> None:
        marker = {"size": 11, "line": {"width": 1, "color": "white"}, **marker}
        figure.add_scatter(
            x=values(x), y=values(y), mode="markers", name=name, marker=marker, cliponaxis=False
        )

    def mark_arrivals(name: str, senders: list[int], **marker: object) -> None:
        arrivals = timeline.arrivals[shown & np.isin(timeline.senders, senders)]
        mark(name, arrivals, ages[times.searchsorted(arrivals)], **marker)

    senders = sorted(set(timeline.senders[shown].tolist()), key=lambda each: (each != first, each))
    for sender in sorted(senders[:_MOST_NAMED]):
        price = format_number(timeline.prices[timeline.senders == sender][0], 4)
        symbol = _SYMBOLS[sender % len(_SYMBOLS)]
        mark_arrivals(
            f"source {sender}, paid {price} each", [sender], color=source_colour(sender), symbol=symbol
        )
    if len(senders) > _MOST_NAMED:
        mark_arrivals("other sources", senders[_MOST_NAMED:], color=MUTED)
    lost = timeline.times[np.isinf(timeline.arrivals)]
    if len(lost):
        mark("sent, paid for and lost", lost, 0 * lost, color=MUTED, symbol="x")


def _summary(market: Market, timeline: Timeline, rate: float) -> str:
    """The long-run figure is for evenly spaced updates."""
    cost = format_number(timeline.age_cost, 3)
    if market.channel is None or timeline.packets is None:
        return f"Mean interval {format_number(timeline.times[-1] / len(timeline.times), 3)}, age cost {cost}"
    if market.channel.is_overrun(rate):
        return "The queue is overrun: the age keeps growing"
    return f"Age cost {cost} here, {format_number(float(market.valuation.at_rate(rate)), 3)} in the long run"
