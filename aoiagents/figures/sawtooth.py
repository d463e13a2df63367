"""The age of the destination's data through time, as one outcome is carried out."""

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from aoiagents.equilibrium.standpoint import Standpoint
from aoiagents.figures.axes import values
from aoiagents.figures.one_mechanism import name_and_colour, source_colour, subtitle
from aoiagents.figures.theme import MUTED, empty_figure, new_figure, translucent
from aoiagents.text.number_text import format_number
from mechanisms import Mechanism
from mechanisms.analysis.timeline import simulate_updates
from mechanisms.inputs.errors import whole_number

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
    """Each tooth ends with an update, marked by its sender. `unevenness` is as for `simulate_updates`."""
    view = Standpoint.of(mechanism, reports, source or 0, cost)
    updates = whole_number("updates", updates, 1, _MOST_UPDATES)
    timeline = simulate_updates(
        view.market, view.outcome(), view.cleared, updates=updates, unevenness=unevenness, rng=seed
    )
    name, colour = name_and_colour(mechanism, label, colour)
    title = f"Age of the data: {name}"
    if not len(timeline.times):
        return empty_figure("Nothing is bought, so the age grows for ever.").update_layout(title_text=title)

    figure, (times, ages) = new_figure(title, TIME, AGE), timeline.sawtooth
    shade = {"fill": "tozeroy", "fillcolor": translucent(colour, 0.12), "line_color": colour}
    figure.add_scatter(x=values(times), y=values(ages), mode="lines", name="age", showlegend=False, **shade)

    def mark_updates(name: str, chosen: np.ndarray, **marker: object) -> None:
        figure.add_scatter(
            x=values(timeline.times[chosen]),
            y=values(ages[1::2][chosen]),
            mode="markers",
            name=name,
            marker={"size": 11, "line": {"width": 1, "color": "white"}, **marker},
            cliponaxis=False,
        )

    senders = sorted(set(timeline.senders.tolist()), key=lambda each: (each != source, each))
    for sender in sorted(senders[:_MOST_NAMED]):
        chosen, symbol = timeline.senders == sender, _SYMBOLS[sender % len(_SYMBOLS)]
        price = format_number(timeline.prices[chosen][0], 4)
        mark_updates(
            f"source {sender}, paid {price} each", chosen, color=source_colour(sender), symbol=symbol
        )
    if len(senders) > _MOST_NAMED:
        mark_updates("other sources", np.isin(timeline.senders, senders[_MOST_NAMED:]), color=MUTED)
    interval, age_cost = (format_number(each, 3) for each in (times[-1] / updates, timeline.age_cost))
    subtitle(figure, f"Mean interval {interval}, age cost {age_cost}")
    return figure.update_layout(showlegend=True).update_yaxes(range=[0, 1.2 * ages.max()])
