"""What each part of the reproduction yields, and how the paper's loose words are judged."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from aoiagents.text.number_text import format_number

#: The paper's own meaning of a negligible loss.
NEGLIGIBLE = 0.001
#: Our meaning of "small", "slightly", "close" and "about".
SMALL = 0.1
#: Two exact computations of one number differ by less than this share.
ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A figure with the numbers that it draws."""

    #: Also the name of its CSV file.
    name: str
    section: str
    caption: str
    #: Sentences on the parameters that the paper's text leaves open.
    chosen: tuple[str, ...]
    data: pd.DataFrame
    figure: go.Figure

    @property
    def title(self) -> str:
        return str(self.figure.layout.title.text)


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, in our words. `claimed` is what it is held to."""

    name: str
    claim: str
    claimed: str
    computed: str
    holds: bool | np.bool_


Findings: TypeAlias = Iterator[Exhibit | Claim]


def agreement(name: str, claim: str, printed: ArrayLike, computed: ArrayLike, at: int = -1) -> Claim:
    """A printed formula against the mechanism itself, in many markets. Number `at` is the one quoted."""
    printed = np.atleast_1d(printed)
    computed = np.atleast_1d(computed)
    worst = float(np.abs(printed / computed - 1).max())
    others = "all agree" if worst < ROUNDING else f"the formula is up to {share(worst)} off"
    found = digits(computed[at], 6) + (f"; of {len(computed)} cases, {others}" if len(computed) > 1 else "")
    return Claim(name, claim, digits(printed[at], 6), found, worst < ROUNDING)


def digits(value: float, count: int = 3) -> str:
    return format_number(float(value), count)


def share(value: float) -> str:
    return f"{digits(100 * value)}%"


def rising(values: ArrayLike) -> bool:
    """Whether the values end higher than they start, and never fall by more than rounding."""
    values = np.asarray(values, dtype=float)
    return bool(values[-1] > values[0] and np.diff(values).min() > -ROUNDING * np.abs(values).max())
