"""The first screen: whether each mechanism's sources reached the equilibrium, and a replay of their learning.

The server sends the three figures with the frames of the replay, and `page.js` draws the chosen round.
"""

from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html

from aoiagents.figures import cost_history_figure, regret_figure, strategy_figure
from aoiagents.figures.round_axis import round_axis
from aoiagents.figures.strategies import strategy_replay
from aoiagents.figures.theme import new_figure
from aoiagents.tables.views import phase_starts
from dashboard.components.board import board
from dashboard.components.live import waiting_figure
from dashboard.components.widgets import (
    button,
    choice,
    figure_card,
    labelled,
    options,
    phase_choices,
    source_choices,
    term,
)
from dashboard.state.workspace import RunView

_FIGURES = ("strategies", "regret", "history")
_FRAME_MILLISECONDS = 280
_COMPACT = {
    "showlegend": False,
    "title_font_size": 14,
    "font_size": 12,
    "margin": {"l": 4, "r": 8, "t": 38, "b": 4},
}
#: The term that explains an entry of a figure's key, by the entry's first word.
_KEY_TERMS = {
    "Bayes–Nash": "Bayes–Nash equilibrium",
    "one-round": "One-round Nash equilibrium",
    "truthful": "Truthful",
    "tolerance": "Converged",
    "complete-info": "Complete-information bound",
    "report": "Report range",
}
#: What `changes` and `first_choices` may give.
OUTPUTS = (
    *("board.children", "sent.data", *(f"{name}-key.children" for name in _FIGURES)),
    *("source.options", "source.value", "phase.options", "phase.value", "phase-box.hidden"),
)
_LATEST = "latest"


def layout(view: RunView) -> list[Any]:
    # Counted back from the last frame, so that 0 is the present whatever the number of frames.
    slider = dcc.Slider(
        -1, 0, 1, value=0, marks=None, id="experiment-round", updatemode="drag", allow_direct_input=False
    )
    controls = [
        button("Play", "experiment-play", "primary play", disabled=True, title="Replay the learning"),
        html.Div([html.Label("Round", id="experiment-round-name"), slider], className="field"),
        labelled("Source", choice("experiment-source", source_choices(view.scenario), 0)),
        html.Div(
            labelled("Phase", choice("experiment-phase", (), None)),
            id="experiment-phase-box",
            className="field-box",
            hidden=True,
        ),
    ]
    names = {"history": "cost-history"}
    figures = [
        figure_card(
            f"experiment-{name}",
            names.get(name, name),
            html.Div(id=f"experiment-{name}-key", className="key"),
        )
        for name in _FIGURES
    ]
    return [
        html.Div(id="experiment-board", className="board"),
        html.Section(
            [
                html.Div(controls, className="replay"),
                *figures,
                dcc.Store(id="experiment-sent"),
                dcc.Store(id="experiment-drawn"),
                dcc.Store(id="experiment-highlight"),
                dcc.Interval(id="experiment-frame", interval=_FRAME_MILLISECONDS, disabled=True),
            ],
            className="card convergence",
            **{"aria-label": "Convergence"},
        ),
    ]


def register(app: Dash) -> None:
    # Dash holds back all that follows from an output while a request for it is under way, which during a
    # run is nearly always. It does not know that `set_props` makes this store follow from the server's.
    app.clientside_callback(
        "data => window.dash_clientside.set_props('experiment-drawn', {data})",
        Input("experiment-sent", "data"),
    )
    app.clientside_callback(
        ClientsideFunction("dashboard", "steerReplay"),
        *(Output("experiment-round", name) for name in ("value", "min", "disabled")),
        *(Output("experiment-play", name) for name in ("children", "disabled", "data-paused")),
        Output("experiment-frame", "disabled"),
        Input("experiment-drawn", "data"),
        Input("experiment-play", "n_clicks"),
        Input("experiment-frame", "n_intervals"),
        State("experiment-round", "value"),
        State("experiment-frame", "disabled"),
    )
    app.clientside_callback(
        ClientsideFunction("dashboard", "drawRound"),
        *(Output(f"experiment-{name}", "figure") for name in _FIGURES),
        Output("experiment-round-name", "children"),
        Input("experiment-drawn", "data"),
        Input("experiment-round", "value"),
        Input("experiment-highlight", "data"),
    )


def first_choices(view: RunView) -> dict[str, Any]:
    """The sources and phases of a run that is new on the page."""
    phases = phase_choices(view.scenario)
    return {
        "source.options": options(source_choices(view.scenario)),
        "source.value": 0,
        "phase.options": options([_LATEST, *phases]),
        "phase.value": _LATEST,
        "phase-box.hidden": len(phases) == 1,
    }


def changes(view: RunView, source: int, phase: int | str | None) -> dict[str, Any]:
    """`phase` is the round at which the phase of the strategies starts; anything else is the latest."""
    result = view.result
    frames: list[dict[str, Any]] = []
    if result is None or result.strategies.empty:
        figures = [waiting_figure(view)] * len(_FIGURES)
    else:
        starts = phase_starts(result)
        replayed = result.phase(starts.index(phase)) if phase in starts else result
        # The frames are most of the data, and a run that is at work is its own replay.
        if view.active:
            strategies = strategy_figure(replayed, source=source)
        else:
            strategies, frames = strategy_replay(replayed, source)
        figures = [strategies, regret_figure(result), cost_history_figure(result)]
        axis = round_axis(new_figure(), result)
        for frame in frames:
            frame["mark"] = float(axis.places(frame["round"]))
    for figure in figures:
        figure.update_layout(_COMPACT, uirevision=f"{view.key} {source} {phase} {result is None}")
    return {
        "board.children": board(view),
        "sent.data": {"figures": [figure.to_dict() for figure in figures], "frames": frames},
        **{f"{name}-key.children": _key(figure) for name, figure in zip(_FIGURES, figures, strict=True)},
    }


def _key(figure: Any) -> list[Any]:
    """The reference lines of a figure. The cards above it are the legend of its colours."""
    entries = []
    for trace in figure.data:
        if trace.legendgroup is None and trace.showlegend is not False:
            sample = "diamond" if trace.marker.symbol == "diamond" else trace.line.dash or "solid"
            explained = _KEY_TERMS.get(trace.name.partition(" ")[0])
            words = term(explained, trace.name) if explained else trace.name
            entries.append(html.Span([html.Span(className=f"sample {sample}"), words]))
    return entries
