"""The axis of rounds. With events each phase gets the same width, and a log scale that starts anew."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from aoiagents.figures.theme import MUTED
from aoiagents.tables.run_tables import RunTables
from mechanisms.numerics.arrays import Array

# Longer runs get a log axis of rounds, on which round 0 is drawn this far to the left of the next.
_MOST_LINEAR_ROUNDS = 100
_STEP_TO_START = 3
#: Up to so many phases have room for words on their events, and for a tick inside.
_MOST_PHASES_NAMED = 4
_MOST_TICKS = 8


@dataclass(frozen=True)
class RoundAxis:
    #: The places of round 0 and of the last planned round.
    span: list[float]
    #: The round at which each phase starts, and then the last planned round.
    bounds: list[int]

    def places(self, rounds: ArrayLike) -> Array:
        """Where these rounds are drawn."""
        rounds = np.asarray(rounds, dtype=float)
        if len(self.bounds) == 2:
            return np.maximum(rounds, self.span[0])
        bounds = np.array(self.bounds)
        phases = bounds[1:-1].searchsorted(rounds)
        since_start = rounds - bounds[phases]
        lengths = np.diff(bounds)[phases]
        return phases + np.log1p(since_start / _STEP_TO_START) / np.log1p(lengths / _STEP_TO_START)

    def steps(self, levels: Mapping[int, float]) -> tuple[list[float], list[float]]:
        """The x and y of a line that has a level in each phase, by its `from_round`. It skips any other."""
        if len(self.bounds) == 2:
            return self.span, [levels.get(0, np.nan)] * 2
        x = []
        y = []
        for phase, start in enumerate(self.bounds[:-1]):
            x += [float(phase), phase + 1.0]
            y += [levels.get(start, np.nan)] * 2
        return x, y


def round_axis(figure: go.Figure, result: RunTables) -> RoundAxis:
    """Name and scale the axis of rounds, and mark the events on it."""
    rounds = result.history["round"]
    last = max(result.scenario.get("rounds", 1), int(rounds.max()))
    figure.update_xaxes(title_text="Round", tickangle=0)
    events = [event for event in result.scenario.get("events", ()) if 0 < event["round"] < last]
    if events:
        return _with_events(figure, events, last)
    if last <= _MOST_LINEAR_ROUNDS:
        figure.update_xaxes(dtick=1 if last < 8 else None)
        return RoundAxis([0, last], [0, last])
    first = int(rounds[rounds > 0].min()) if rounds.any() else 10
    start = first / _STEP_TO_START
    powers = [10**power for power in range(len(str(last))) if 10**power >= first]
    ticks = powers[:: 1 + len(powers) // 7] if len(powers) > 2 else sorted({*powers, last})
    ticks = [tick for tick in ticks if tick == ticks[-1] or 2 * tick <= ticks[-1]]
    figure.update_xaxes(type="log", tickvals=[start, *ticks], ticktext=["0", *map(short_count, ticks)])
    return RoundAxis([start, last], [0, last])


def short_count(count: float) -> str:
    """Such as 10k or 1M, so that seven powers of ten fit under a narrow figure."""
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if count >= size:
            return f"{count / size:g}{letter}"
    return f"{count:g}"


def _with_events(figure: go.Figure, events: list[dict[str, Any]], last: int) -> RoundAxis:
    starts = sorted({0, *(event["round"] for event in events)})
    axis = RoundAxis([0, len(starts)], [*starts, last])
    has_room = len(starts) <= _MOST_PHASES_NAMED
    ticks = {bound: short_count(bound) for bound in axis.bounds[:: 1 + len(starts) // _MOST_TICKS]}
    for phase, start in enumerate(starts):
        length = axis.bounds[phase + 1] - start
        if has_room and length >= 1000:
            halfway = 10 ** (len(str(length)) // 2)
            ticks[start + halfway] = f"+{short_count(halfway)}"
        if start:
            line = {"color": MUTED, "width": 1}
            figure.add_shape(
                type="line", x0=phase, x1=phase, y0=0, y1=1, yref="paper", line=line, name="event"
            )
        if start and has_room:
            words = "<br>".join(dict.fromkeys(_in_words(each) for each in events if each["round"] == start))
            corner = {
                "x": phase,
                "xanchor": "left",
                "y": 1,
                "yref": "paper",
                "yanchor": "top",
                "align": "left",
            }
            figure.add_annotation(text=words, showarrow=False, font={"color": MUTED, "size": 11}, **corner)
    figure.update_xaxes(
        title_text="Round (log scale from each event)",
        tickvals=axis.places(list(ticks)).tolist(),
        ticktext=list(ticks.values()),
    )
    return axis


def _in_words(event: Mapping[str, Any]) -> str:
    words = []
    if "present" in event:
        words.append("entry" if event["present"] else "exit")
    if "prior" in event:
        words.append("new prior")
    return ", ".join(words) or "redesign"
