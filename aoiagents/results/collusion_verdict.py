"""Whether high prices are tacit collusion or poor learning: one sentence, and the table behind it."""

import math
from typing import NamedTuple

import pandas as pd

from aoiagents.tables.collusion import AS_GIVEN, MYOPIC, Mean, variants_of
from aoiagents.tables.run_tables import RunTables
from aoiagents.text.number_text import format_number

#: A collusion index up to this reads as competition.
_COMPETITIVE = 0.1
#: Fewer replications than this give a description, and no finding.
_FEWEST = 5
TACIT_COLLUSION = "Tacit collusion"
_UNDECIDED = "The test does not tell collusion from poor learning"


class CollusionFinding(NamedTuple):
    """kind: "collusion", "poor learning", "too few", "undecided", "competition" or "untested".
    badge: the same in a few words.
    sentence: the finding with its evidence.
    """

    kind: str
    badge: str
    sentence: str


def collusion_verdict(result: RunTables, mechanism: str) -> str:
    """The sentence of `collusion_finding`, or "" if there is none."""
    finding = collusion_finding(result, mechanism)
    return "" if finding is None else finding.sentence


def collusion_finding(result: RunTables, mechanism: str) -> CollusionFinding | None:
    """None where no test was made, or where there is no collusion index."""
    variants = variants_of(result.collusion, mechanism)
    if AS_GIVEN not in variants or variants[AS_GIVEN]["collusion_index"].isna().all():
        return None
    rows = variants[AS_GIVEN]
    index = Mean.of(rows["collusion_index"])
    level = f"the collusion index of greedy play is {_index(index.value)}"
    if index.value <= _COMPETITIVE:
        return CollusionFinding("competition", "No collusion", f"No collusion to speak of: {level}.")
    if rows["tempted"].isna().all():
        sentence = f"Not tested for collusion, since the forced deviation needs built-in learners: {level}."
        return CollusionFinding("untested", "Not tested for collusion", sentence)
    at_rest = (rows["tempted"] == 0).mean()
    if at_rest > 0.5:
        where = "the one replication" if len(rows) == 1 else f"{at_rest:.0%} of the replications"
        sentence = f"No threat is needed: {level}, and in {where} the reports are a one-round equilibrium."
        return CollusionFinding("competition", "High prices, but no collusion", sentence)
    return _by_deviations(variants, index, level)


def _by_deviations(variants: dict[str, pd.DataFrame], index: Mean, level: str) -> CollusionFinding:
    """Prices are high, and a source could gain by deviating. What happens if it does?"""
    rows = variants[AS_GIVEN]
    punished, returned, paid = (Mean.of(rows[name]) for name in ("punished", "returned", "paid"))
    if punished.value == 0 and paid.value == 1:
        sentence = (
            f"Poor learning, not collusion by threats: {level}, but no forced deviation was punished, and "
            "every one paid."
        )
        return CollusionFinding("poor learning", "Poor learning", sentence)
    found = (
        f"{level}; {punished.value:.0%} of forced deviations were punished, {paid.value:.0%} paid, and "
        f"prices returned after {returned.value:.0%} of them"
    )
    too_few = "Too few replications to tell"
    if rows["paid"].count() < _FEWEST:
        sentence = f"{too_few} collusion from poor learning, which takes {_FEWEST}: {found}."
        return CollusionFinding("too few", too_few, sentence)
    if paid.low > 0.5:
        sentence = f"Poor learning more than collusion by threats: {found}."
        return CollusionFinding("poor learning", "Poor learning", sentence)
    gain = Mean.of(rows["gain"])
    if paid.value >= 0.5 or gain.high >= 0 or punished.low <= 0.5:
        # More replications would narrow the intervals, which helps unless one rules collusion out already.
        if punished.high > 0.5 and gain.low < 0:
            return CollusionFinding("too few", too_few, f"{_UNDECIDED} with so few replications: {found}.")
        return CollusionFinding("undecided", "No clear sign of collusion", f"{_UNDECIDED}: {found}.")
    if MYOPIC not in variants:
        sentence = f"Consistent with tacit collusion, though no control was run: {found}."
        return CollusionFinding("collusion", "Likely tacit collusion", sentence)
    myopic = Mean.of(variants[MYOPIC]["collusion_index"])
    if myopic.high >= index.low:
        sentence = (
            f"{_UNDECIDED}: {found}, but myopic learners, who ignore threats, reach {_index(myopic.value)}."
        )
        if myopic.value < index.value:
            return CollusionFinding("too few", too_few, sentence)
        return CollusionFinding("undecided", "No clear sign of collusion", sentence)
    sentence = f"{TACIT_COLLUSION}: {found}, while myopic learners reach only {_index(myopic.value)}."
    return CollusionFinding("collusion", TACIT_COLLUSION, sentence)


def collusion_table(result: RunTables) -> pd.DataFrame:
    """A row of text for each mechanism and variant. A ± spans the 95% interval over replications."""
    rows = [
        {
            "mechanism": mechanism,
            "learners": variant,
            "price": _with_interval(Mean.of(part["price"]), 3),
            "collusion index": _with_interval(Mean.of(part["collusion_index"].round(9)), 2),
            "can gain by deviating": _share((part["tempted"].dropna() > 0).mean()),
            "deviation punished": _share(part["punished"].mean()),
            "prices return": _share(part["returned"].mean()),
            "deviation pays": _share(part["paid"].mean()),
        }
        for (mechanism, variant), part in result.collusion.groupby(["mechanism", "variant"], sort=False)
    ]
    return pd.DataFrame(rows)


def _index(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}"


def _share(share: float) -> str:
    return "-" if math.isnan(share) else f"{share:.0%}"


def _with_interval(mean: Mean, digits: int) -> str:
    if math.isnan(mean.value):
        return "-"
    spread = f" ± {format_number(mean.high - mean.value, 1)}" if mean.high > mean.low else ""
    return format_number(mean.value, digits) + spread
