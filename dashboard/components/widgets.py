"""The pieces that pages are made of. All text goes through React, which never reads it as markup."""

from collections.abc import Iterable, Sequence
from typing import Any

from dash import dcc, html, stringify_id

from aoiagents.figures.theme import empty_figure, graph_config
from aoiagents.text.number_text import format_number
from dashboard.components.glossary import TERMS

Id = str | dict[str, str]


def heading(title: str, lead: Any = None, subject: str = "") -> Any:
    """The browser's tab is named after `title` and `subject`."""
    parts = [html.H1(title, id="title"), html.P(lead, className="lead") if lead else None]
    return html.Header(parts, **{"data-subject": subject})


def labelled(label: str, control: Any, *below: Any, hint: str = "", wide: bool = False) -> Any:
    """A control under its label. The page's script ties the hint and any problem to it for screen readers."""
    return html.Div(
        [
            html.Label(label, htmlFor=stringify_id(control.id)),
            control,
            *below,
            html.Small(hint, className="hint") if hint else None,
        ],
        className="field wide" if wide else "field",
    )


def choice(id: Id, values: Iterable[Any], value: Any, **settings: Any) -> Any:
    """A drop-down list of values, or of (value, text) pairs."""
    listed = options(values)
    return dcc.Dropdown(
        id=id,
        options=listed,
        value=value,
        clearable=False,
        searchable=len(listed) > 15,
        maxHeight=380,
        **settings,
    )


def options(values: Iterable[Any]) -> list[dict[str, Any]]:
    pairs = (value if isinstance(value, tuple) else (value, value) for value in values)
    return [{"value": value, "label": str(text)} for value, text in pairs]


def button(text: str, id: Id, style: str = "", **settings: Any) -> Any:
    return html.Button(text, id=id, type="button", className=f"button {style}".strip(), **settings)


def download_link(text: str, href: str) -> Any:
    return html.A(text, href=href, download="", className="button small")


def graph(id: Id | None, figure: Any = None, *, name: str = "figure") -> Any:
    """A figure that fills its box, whose height the stylesheet sets unless the figure asks for more."""
    height = None if figure is None else figure.layout.height
    return dcc.Graph(
        figure=empty_figure("") if figure is None else figure,
        config=graph_config(name) | {"displayModeBar": False},
        responsive=True,
        className="graph",
        style={"height": f"{height}px" if height else "var(--graph-height)"},
        **({} if id is None else {"id": id}),
    )


def figure_card(
    id: Id | None, name: str, caption: Any, *extras: Any, figure: Any = None, links: Sequence[Any] = ()
) -> Any:
    """A figure with its explanation, and buttons that save it as an image called `name`."""
    buttons = [
        html.Button(
            form.upper(),
            type="button",
            className="button small quiet",
            **{"data-image": form, "data-name": name, "aria-label": f"Save {name} as {form.upper()}"},
        )
        for form in ("png", "svg")
    ]
    return html.Figure(
        [
            graph(id, figure, name=name),
            *extras,
            html.Figcaption([html.Div(caption), html.Div([*links, *buttons], className="saves")]),
        ],
        className="card figure",
    )


def table(
    headers: Sequence[Any], rows: Iterable[Sequence[Any]], label: str, numbers: Iterable[int] = ()
) -> Any:
    """`numbers` are the places of the columns to set flush right."""
    numeric = set(numbers)
    styles = ["number" if place in numeric else None for place in range(len(headers))]
    head = html.Tr([html.Th(text, scope="col", className=s) for text, s in zip(headers, styles, strict=True)])
    body = [
        html.Tr([html.Td(cell, className=style) for cell, style in zip(row, styles, strict=True)])
        for row in rows
    ]
    return html.Div(
        html.Table([html.Thead(head), html.Tbody(body)]),
        className="table",
        tabIndex="0",
        role="region",
        **{"aria-label": label},
    )


def frame_table(frame: Any, label: str, first_number: int = 1) -> Any:
    """A data frame of text, whose columns from `first_number` on are set flush right."""
    numbers = range(first_number, len(frame.columns))
    return table(list(frame.columns), frame.to_numpy().tolist(), label, numbers)


def badge(text: str, tone: str = "plain") -> Any:
    """`tone` is "good", "bad", "busy" or "plain". The text alone carries the meaning."""
    return html.Span(text, className=f"badge {tone}")


def mechanism_name(label: str, colour: str) -> Any:
    swatch = html.Span(className="swatch", style={"background": colour})
    # A plug-in's label is long, and breaks best between its file and its class.
    file, colon, rest = label.partition(":")
    return html.Span([swatch, file + colon, html.Wbr(), rest], className="name")


def notice(text: Any, tone: str = "plain") -> Any:
    return html.Div(text, className=f"notice {tone}", role="alert" if tone == "bad" else "status")


def terms(*names: str) -> Any:
    """The explanations of the terms that a page uses."""
    entries = [html.Div([html.Dt(name), html.Dd(TERMS[name])]) for name in names]
    return html.Section([html.H2("Terms"), html.Dl(entries, className="terms")], className="card")


def term(name: str, text: str | None = None) -> Any:
    """A word that shows its explanation when it is pointed at or has the focus."""
    tip = html.Span(TERMS[name], className="tip", role="tooltip")
    return html.Span([text or name.lower(), tip], className="term", tabIndex="0")


def phase_choices(scenario: dict[str, Any]) -> list[tuple[int, str]]:
    """The round at which each phase of a resolved scenario starts, with a few words."""
    starts = sorted({0, *(event["round"] for event in scenario.get("events", ()))})
    return [(start, f"from round {start:,}") for start in starts]


def source_choices(scenario: dict[str, Any]) -> list[tuple[int, str]]:
    """Each source's number, with a few words on its prior, from a resolved scenario.

    If an event changes a prior, no words would hold in every phase, so there are none.
    """
    names = []
    for group in scenario["sources"]:
        prior = group["prior"]
        edges = prior.get("edges") or [prior[key] for key in ("low", "high", "cost") if key in prior]
        support = " to ".join(format_number(end, 3) for end in edges[:1] + edges[1:][-1:])
        names += [f"{prior.get('name', prior['kind'])}, {support}"] * group.get("count", 1)
    if any(event.get("prior") for event in scenario.get("events", ())):
        return [(number, str(number)) for number in range(len(names))]
    return [(number, f"{number}: {name}") for number, name in enumerate(names)]
