"""A figure as a paper prints it: still, at the width of a column, in smaller type."""

import html

import plotly.graph_objects as go

# In pixels, of which an inch has 96: 11 are about 8 points.
_TYPE = 11
_SMALL_TYPE = 10
_FONT = 'Helvetica, Arial, "Liberation Sans", sans-serif'
_LEGEND_ROW = 19
_LEGEND_KEY = 45
_LETTER = 5.2
_USUAL_HEIGHT = 450


def for_print(figure: go.Figure, width: float) -> go.Figure:
    """A copy that is `width` pixels wide, without sliders or buttons, and tall enough for its legend."""
    printed = go.Figure(figure)
    layout = printed.layout
    stretch = 1.0 if layout.sliders or not layout.height else layout.height / _USUAL_HEIGHT
    layout.sliders = layout.updatemenus = ()
    # On a screen these are a click away in the legend.
    printed.data = tuple(trace for trace in printed.data if trace.visible != "legendonly")
    # Groups fill each row of a legend, where single entries would all get the width of the widest.
    for trace in printed.data:
        trace.legendgroup = trace.legendgroup or trace.name
    has_panel_titles = any(each.yref == "paper" and each.y == 1 for each in layout.annotations)
    lines_on_top = [
        line for line in (layout.title.text, layout.title.subtitle.text, has_panel_titles) if line
    ]
    top = 10 + 16 * len(lines_on_top)
    tall = stretch * min(0.72 * width, 300)
    for side in printed.select_yaxes():
        if side.title.text and _LETTER * len(side.title.text) > 0.75 * tall:
            side.title.text = side.title.text.replace(" (", "<br>(", 1)
    printed.update_layout(
        width=round(width),
        height=round(top + tall + _LEGEND_ROW * _legend_rows(printed, width)),
        margin={"l": 8, "r": 10, "t": top, "b": 4},
        font={"family": _FONT, "size": _SMALL_TYPE},
        legend={"font_size": _SMALL_TYPE, "traceorder": "grouped"},
        title={"font_size": _TYPE, "y": 1, "yanchor": "top", "pad": {"l": 4, "t": 5}},
        title_subtitle_font_size=_SMALL_TYPE,
    )
    axis = {"title_font_size": _TYPE, "title_standoff": 4, "ticklen": 3}
    printed.update_xaxes(axis).update_yaxes(axis).update_annotations(font_size=_SMALL_TYPE)
    for trace in printed.select_traces({"type": "scatter"}):
        trace.line.width = 0.6 * (2.5 if trace.line.width is None else trace.line.width)
        if isinstance(trace.marker.size, int | float):
            trace.marker.size *= 0.7
    return printed


def _legend_rows(figure: go.Figure, width: float) -> int:
    if figure.layout.showlegend is False:
        return 0
    rows = 0
    room = 0.0
    for trace in figure.data:
        if trace.name and trace.showlegend is not False:
            entry = _LEGEND_KEY + _LETTER * len(html.unescape(trace.name))
            if entry > room:
                rows += 1
                room = 0.9 * width
            room -= entry
    return rows
