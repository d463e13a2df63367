"""The arrays that the round loop is given. Their types never vary, so it is compiled only once."""

from typing import NamedTuple

import numpy as np

from aoiagents.learners.base.records import CALL, SOURCE, TURN, record
from mechanisms.numerics.arrays import Array, Indices

#: The parts of a round. A step plays them one by one, with Python in between; a run plays all at once.
REPORT, SETTLE = 1, 2

#: How a place is cleared: from a table of all profiles, by one of two kinds of merit rule, or by a user's
#: compiled `clear`.
TABLE, MERIT_ORDER, LOWEST_REPORT, COMPILED_RULE = range(4)
#: Where a bidder's offer comes from: those of its grid, the block, or its curves at the report just made.
FROM_GRID, FROM_BLOCK, FROM_CURVES = range(3)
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

#: One ordinary market, and where its bidders lie among all. A market without places is one place.
#: `entry` is the address of a compiled rule's code.
PLACE = record("method random_ties first_bidder end_bidder entry", "")

#: One source at one place. A `_start` or `_end` is a position in an array that all bidders share.
#: `is_first` marks the first of a source's places. The `_curve` fields are numbers of `Curves`.
BIDDER = record(
    "source place is_first grid grid_start table_start strides_start pricing offer_origin "
    "score_start demand_start price_start tail_start "
    "score_curve demand_curve price_curve rows_start rows_end curve_start curve_end",
    "cap ceiling ceiling_demand",
)

#: How a place's scores stand in a round. Merit order notes its `last_level`. Where the lowest report wins,
#: `first` is a bidder with the lowest score and `winners` how many have it; `second`, or −1, and
#: `runners_up` are the same for the next score. `feedback_rule` is this replication's, from `Block.rules`.
STANDING = record("last_level first winners second runners_up feedback_rule", "")

#: The sources with one score: where they start in the order, and the capacity of all that score lower.
LEVEL = record("start uncapped_ahead", "score supply_ahead")


def _numbers(*shape: int, dtype: type | np.dtype = float) -> np.ndarray:
    return np.zeros(shape, dtype=dtype)


class Players(NamedTuple):
    """What is fixed about the sources."""

    sources: np.ndarray = _numbers(0, dtype=SOURCE)
    #: All grids, and all lists of neighbours.
    grids: Array = _numbers(0)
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

    calls: np.ndarray = _numbers(0, 0, dtype=CALL)
    turns: np.ndarray = _numbers(0, 0, dtype=TURN)
    replications: np.ndarray = _numbers(0, dtype=REPLICATION)
    #: profile × PRICE_BANDS + band, for round t at t mod RECENT_ROUNDS. Empty if no learner has memory.
    recent: Indices = _numbers(0, 0, dtype=np.int64)
    #: Shape (replications, 2, all that is told): rates and payments, payoffs and markups, or reports.
    feedback: Array = _numbers(0, 2, 0)
    #: The keys of the random streams: one for each source's choices, and a last one for ties.
    keys: Indices = _numbers(0, 0, dtype=np.uint64)


class Offers(NamedTuple):
    """A bidder's offers for some ascending reports, with an array for each field of `OFFER`."""

    scores: Array
    demands: Array
    prices: Array
    tails: Array


class PaymentTables(NamedTuple):
    """What truthful payments are read from."""

    #: As in `InverseTable`: each row's highest score, and its 14 columns.
    tops: Array = _numbers(0)
    rows: Array = _numbers(0, 14)
    #: Points of the demand curves: rising scores, and minus the demand at each.
    curve_scores: Array = _numbers(0)
    curve_shortfalls: Array = _numbers(0)


class Curves(NamedTuple):
    """Functions of a report, each laid out as a `Table`. Number k lies from starts[k] to starts[k + 1]."""

    starts: Indices = _numbers(0, dtype=np.int64)
    edges: Array = _numbers(0)
    values: Array = _numbers(0)
    terms: Array = _numbers(0, 8)


class Clearing(NamedTuple):
    """A mechanism without Python."""

    #: Python has cleared the round beforehand, and nothing else here is filled but `uses_costs`.
    is_given: bool = True
    #: It is given the costs in place of the reports.
    uses_costs: bool = False
    places: np.ndarray = _numbers(0, dtype=PLACE)
    #: Place by place.
    bidders: np.ndarray = _numbers(0, dtype=BIDDER)
    #: Source i's bidders are by_source[source_starts[i] : source_starts[i + 1]].
    by_source: Indices = _numbers(0, dtype=np.int64)
    source_starts: Indices = _numbers(0, dtype=np.int64)
    #: A bidder's rates for its whole grid start at its strides · (the choices at its place), after its
    #: `table_start`. Its payments follow them.
    table: Array = _numbers(0)
    strides: Indices = _numbers(0, dtype=np.int64)
    #: The `Offers` of all grids. Equal arrays are kept once, such as one grid's scores at all places,
    #: so that a large market's stay in the processor's cache.
    offers: Array = _numbers(0)
    payment_tables: PaymentTables = PaymentTables()
    curves: Curves = Curves()
    #: The grids of the bidders at places with a compiled rule.
    grids: Array = _numbers(0)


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
    #: This and `log` have an entry for each bidder, in place of each source.
    offers: np.ndarray = _numbers(0, 0, 0, dtype=OFFER)
    #: Filled with each report, rate and payment, for a mechanism that learns.
    log: Array = _numbers(0, 0, 0, 3)
    #: Shape (replications, places): filled with the last round's total rates, if there are places.
    place_rates: Array = _numbers(0, 0)
    #: Shape (replications, places, 2): the address of a compiled rule's object, for rounds and for feedback.
    rules: Indices = _numbers(0, 0, 2, dtype=np.int64)
    #: An entry for each source.
    attendance: np.ndarray = _numbers(0, dtype=ATTENDANCE)


class Scratch(NamedTuple):
    """Working space, of which each thread has its own."""

    weights: Array
    #: Each bidder's report, its offer, and what it gets.
    reports: Array
    offers: np.ndarray
    rates: Array
    payments: Array
    #: Those of `merit_order.Ranking`, place by place.
    order: Indices
    level_of: Indices
    levels: np.ndarray
    #: Room for one offer as `Offers`.
    lone_offer: Array
    #: For each place, what `clear` leaves for `counterfactuals`.
    standings: np.ndarray
    #: Shape (2, grid): what a source's other reports would have got at one further place.
    further: Array
    #: One entry: the place whose compiled rule is being called, or −1. It tells whose fault an error is.
    calling: Indices

    @classmethod
    def sized(cls, bidders: int, grid: int, places: int = 1) -> "Scratch":
        return cls(
            weights=np.empty(grid),
            reports=np.empty(bidders),
            offers=np.empty(bidders, OFFER),
            rates=np.empty(bidders),
            payments=np.empty(bidders),
            order=np.empty(bidders, np.int64),
            level_of=np.empty(bidders, np.int64),
            levels=np.empty(bidders + places, LEVEL),
            lone_offer=np.empty(len(Offers._fields)),
            standings=np.empty(places, STANDING),
            further=np.empty((2, grid)),
            calling=np.array([-1]),
        )
