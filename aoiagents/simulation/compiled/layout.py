"""The arrays that the round loop is given. Their types never vary, so it is compiled only once."""

from typing import NamedTuple

import numpy as np

from aoiagents.learners.base.records import SOURCE, TURN, record
from mechanisms.numerics.arrays import Array, Indices

#: The parts of a round. A step plays them one by one, with Python in between; a run plays all at once.
REPORT, SETTLE = 1, 2

#: How a round is cleared: by Python beforehand, from a table of all profiles, or by a merit rule.
GIVEN, TABLE, MERIT_ORDER, LOWEST_REPORT = range(4)
#: What a merit rule pays: a price that follows from the report, the truthful payment, or the second price.
OWN_PRICE, TRUTHFUL, SECOND_PRICE = range(3)

#: The states of so many rounds are kept. It is a multiple of the length of any cycle up to 8.
RECENT_ROUNDS = 840

#: A replication's last round. `band` and `profile` are the states of learners with memory. `changed` is the
#: last round in which greedy play changed, and `settled` the one in which the stopping rule ended it, or 0.
REPLICATION = record("band profile changed settled", "total_rate price")

#: Whether a source is out of the market in a block, and how many earlier rounds it was out for.
ATTENDANCE = record("absent missed", "")

#: A report as a merit rule sees it. `price` is per update. Under truthful payments it is the highest report
#: with the same score, and `tail` is the integral of the demand from there up.
OFFER = record("", "score demand price tail")

#: What a merit rule needs of a source. `offers_start` is −1 if its offers come with each round.
BIDDER = record("offers_start rows_start rows_end curve_start curve_end", "cap ceiling ceiling_demand")

#: The sources with one score: where they start in the order, and the capacity of all that score lower.
LEVEL = record("start uncapped_ahead", "score supply_ahead")


def _numbers(*shape: int, dtype: type | np.dtype = float) -> np.ndarray:
    return np.zeros(shape, dtype=dtype)


class Players(NamedTuple):
    """What is fixed about the sources."""

    sources: np.ndarray = _numbers(0, dtype=SOURCE)
    #: All grids and bin edges, and all lists of neighbours.
    constants: Array = _numbers(0)
    neighbours: Indices = _numbers(0, dtype=np.int64)
    #: The prices between the bands.
    band_edges: Array = _numbers(0)
    #: Whether any source is told the price, and whether any remembers the profile of reports.
    sees_price: bool = False
    sees_profile: bool = False
    #: The stopping rule's number of rounds, or 0.
    stable_rounds: int = 0


class State(NamedTuple):
    """Each has a row for each replication."""

    memory: Array = _numbers(0, 0)
    turns: np.ndarray = _numbers(0, 0, dtype=TURN)
    replications: np.ndarray = _numbers(0, dtype=REPLICATION)
    #: profile × PRICE_BANDS + band, for round t at t mod RECENT_ROUNDS. Empty if no learner has memory.
    recent: Indices = _numbers(0, 0, dtype=np.int64)
    #: Shape (replications, 2, all that is told): rates and payments, or neighbours' payoffs and markups.
    feedback: Array = _numbers(0, 2, 0)
    #: The keys of the random streams: one for each source's choices, and a last one for ties.
    keys: Indices = _numbers(0, 0, dtype=np.uint64)


class MeritTables(NamedTuple):
    pricing: int = OWN_PRICE
    bidders: np.ndarray = _numbers(0, dtype=BIDDER)
    #: The offers of all grids.
    offers: np.ndarray = _numbers(0, dtype=OFFER)
    #: The payment tables, as in `InverseTable`: each row's highest score, and its 14 columns.
    tops: Array = _numbers(0)
    rows: Array = _numbers(0, 14)
    #: Points of the demand curves: rising scores, and minus the demand at each.
    curve_scores: Array = _numbers(0)
    curve_shortfalls: Array = _numbers(0)


class Clearing(NamedTuple):
    """A mechanism without Python."""

    method: int = GIVEN
    #: It is given the costs in place of the reports.
    uses_costs: bool = False
    random_ties: bool = False
    #: Source i's rates for its whole grid start at strides[i] · (all choices, 1), and its payments follow.
    table: Array = _numbers(0)
    strides: Indices = _numbers(0, 0, dtype=np.int64)
    merit: MeritTables = MeritTables()


class Block(NamedTuple):
    """Some rounds of some replications. Arrays start with (replications, rounds, sources), or are empty."""

    first_row: int = 0
    #: The rounds played before, and the rounds to play.
    done: int = 0
    rounds: int = 0
    #: A single round stands for all, if costs never change.
    costs: Array = _numbers(0, 0, 0)
    #: Those of the sources without a grid.
    reports: Array = _numbers(0, 0, 0)
    offers: np.ndarray = _numbers(0, 0, 0, dtype=OFFER)
    #: Filled with each report, rate and payment, for a mechanism that learns.
    log: Array = _numbers(0, 0, 0, 3)
    #: An entry for each source.
    attendance: np.ndarray = _numbers(0, dtype=ATTENDANCE)


class Scratch(NamedTuple):
    """Working space, of which each thread has its own."""

    weights: Array
    #: Each source's offer; the sources by falling score; each source's level.
    offers: np.ndarray
    order: Indices
    level_of: Indices
    levels: np.ndarray
    #: What `clear` leaves for `counterfactuals`.
    ranking: Indices

    @classmethod
    def sized(cls, sources: int, grid: int) -> "Scratch":
        order, level_of = np.empty((2, sources), dtype=np.int64)
        levels = np.empty(sources + 1, LEVEL)
        return cls(np.empty(grid), np.empty(sources, OFFER), order, level_of, levels, np.zeros(4, np.int64))
