"""A mechanism as data, for a loop that plays many rounds without calling `clear`."""

from collections.abc import Callable
from dataclasses import dataclass

from mechanisms.numerics.arrays import Array
from mechanisms.numerics.inverse_table import InverseTable


@dataclass(frozen=True, eq=False)
class MeritRule:
    """How one source is treated. Exactly one of `price`, `table` and `ceiling` says what it is paid.

    Its rate is the demand at its score, less the caps of the sources that score lower, up to its own cap.
    """

    #: From reports to scores, which never fall. An infinite score does not sell.
    score: Callable[[Array], Array]
    #: From scores to the total rate that is wanted.
    demand: Callable[[Array], Array]
    #: From reports to the price per update.
    price: Callable[[Array], Array] | None = None
    #: Truthful payments, from the `score_table` of this score and demand.
    table: InverseTable | None = None
    #: A second price: the best rival's score, or this if it is less. The demand is that at this price.
    ceiling: float | None = None
    #: The lowest score wins alone, and each of k tied winners gets 1/k of what it would get alone.
    winner_takes_all: bool = False
    #: One of the tied winners is drawn instead, and gets it all.
    random_ties: bool = False
