"""The figure of an inference: bids and costs by their rank, and the markups between them."""

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from aoiagents.figures.axes import values
from aoiagents.figures.theme import INK, PALETTE, apply_theme, plain


def bids_figure(curves: pd.DataFrame) -> go.Figure:
    """`curves` is `Inference.curves`. Each group is drawn for its commonest lineup."""
    figure = apply_theme(make_subplots(rows=2, cols=1, row_heights=[0.62, 0.38], vertical_spacing=0.14))
    groups = curves.groupby("group", sort=False)
    lineups = []
    for number, (group, all_lineups) in enumerate(groups):
        lineups.append(all_lineups["bidders"].iloc[0])
        curve = all_lineups[all_lineups["bidders"] == lineups[-1]]
        prefix = f"{plain(group)}: " if len(groups) > 1 else ""
        _draw_group(
            figure,
            curve,
            prefix,
            PALETTE[2 * number % len(PALETTE)],
            PALETTE[(2 * number + 1) % len(PALETTE)],
        )
    among = f" among {lineups[0]} bidders" if len(set(lineups)) == 1 and lineups[0] != "1" else ""
    figure.update_layout(title_text=f"Bids, costs and markups{among}", height=640)
    figure.update_xaxes(title_text="Rank (share of bids below)", tickformat=".0%", row=1, col=1)
    figure.update_yaxes(title_text="Per update", row=1, col=1)
    figure.update_xaxes(title_text="Inferred cost (per update)", row=2, col=1)
    figure.update_yaxes(title_text="Markup (bid − cost)", rangemode="tozero", row=2, col=1)
    return figure


def _draw_group(
    figure: go.Figure, curve: pd.DataFrame, prefix: str, cost_colour: str, bid_colour: str
) -> None:
    def draw(row: int, name: str, x: pd.Series, y: pd.Series, **line: object) -> None:
        figure.add_scatter(
            x=values(x),
            y=values(y),
            mode="lines",
            name=prefix + name,
            line=line,
            showlegend=row == 1,
            row=row,
            col=1,
        )

    is_bounded = curve["only_bounded"]
    costs = curve["cost"].mask(is_bounded)
    draw(1, "bids in the log", curve["rank"], curve["bid"], color=bid_colour, width=4)
    draw(1, "equilibrium bids", curve["rank"], curve["solved_bid"], color=INK, width=1.5, dash="dash")
    draw(1, "inferred costs", curve["rank"], costs, color=cost_colour)
    if is_bounded.any():
        draw(
            1,
            "costs only bounded",
            curve["rank"],
            curve["cost"].where(is_bounded),
            color=cost_colour,
            dash="dot",
        )
    draw(2, "markup", costs, curve["bid"] - costs, color=cost_colour)
