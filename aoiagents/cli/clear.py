"""`aoiagents clear`."""

import math
import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aoiagents.cli.options import JsonOption, PhaseOption, ScenarioArgument, in_chosen_phase, open_scenario
from aoiagents.cli.output import number, print_json, print_table, print_text, print_wrapped
from aoiagents.text.number_text import counted

if TYPE_CHECKING:
    from aoiagents.scenario import Scenario
    from mechanisms import Market, Outcome

# Enough to see a counterexample's gain as the difference of two printed payoffs.
_PAYOFF_DIGITS = 12


def command(
    scenario: ScenarioArgument,
    reports: Annotated[str, typer.Option(metavar="7,12", help="Each source's report, in order.")],
    costs: Annotated[
        str | None, typer.Option(metavar="6,12", help="Each source's true cost, to show its payoff.")
    ] = None,
    mechanism: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Clear only this mechanism of the scenario.")
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Seed a randomised mechanism. Default: the scenario's seed."),
    ] = None,
    after: Annotated[
        int,
        typer.Option(
            metavar="ROUNDS", min=0, help="Let an adaptive mechanism first learn from truthful sources."
        ),
    ] = 0,
    learning_seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Seed the rounds of --after. Default: as --seed.")
    ] = None,
    phase: PhaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the outcome and the schedule for one profile of reports."""
    loaded = in_chosen_phase(open_scenario(scenario, seed=seed), phase)
    profile = _read_profile(reports, "--reports", loaded)
    known = loaded.market.lows.tolist() if loaded.market.costs_known else None
    true_costs = known if costs is None else _read_profile(costs, "--costs", loaded)
    learning = after, loaded.seed if learning_seed is None else learning_seed
    records = [
        _clear(loaded, label, profile, true_costs, learning) for label in chosen_labels(loaded, mechanism)
    ]
    if as_json:
        print_json(records, loaded)
        return
    for index, record in enumerate(records):
        if index:
            print_text()
        _print_outcome(record)


def _read_profile(text: str, flag: str, scenario: "Scenario") -> list[float]:
    from aoiagents.scenario.errors import located
    from mechanisms import InputError

    market = scenario.market
    noun = flag[2:-1]
    with located(scenario.provenance.origin, flag):
        values = []
        for piece in re.split(r"\s*,\s*|\s+", text.strip().strip("[]").strip()):
            try:
                values.append(float(piece))
            except ValueError:
                values.append(math.nan)
            if math.isnan(values[-1]):
                raise InputError(f"{piece!r} is not a number. Separate the {noun}s by commas, as in 7.5,12.")
        if len(values) != market.size:
            raise InputError(
                f"the market needs {counted(market.size, noun)}, one for each source, "
                f"not {len(values)}. Separate them by commas and use a decimal point, as in 7.5,12."
            )
        for index, (source, value) in enumerate(zip(market.sources, values, strict=True)):
            ranged = noun == "report" and source.report_range is not None
            low, high = (
                (source.report_low, source.report_high) if ranged else (source.prior.low, source.prior.high)
            )
            if not low <= value <= high:
                allowed = _exact(low) if low == high else f"a value from {_exact(low)} to {_exact(high)}"
                raise InputError(
                    f"the {noun} of source {index} ({_exact(value)}) is outside its "
                    f"{'report_range' if ranged else 'support'}. Give {allowed}."
                )
    return values


def chosen_labels(scenario: "Scenario", label: str | None) -> list[str]:
    """The label given to --mechanism, or all the scenario's."""
    from aoiagents.text.suggestions import suggest
    from mechanisms import InputError

    if label is not None and label not in scenario.labels:
        raise InputError(
            f"{scenario.provenance.origin}: --mechanism: it has no mechanism {label!r}. "
            + suggest(label, scenario.labels, "mechanisms")
        )
    return list(scenario.labels) if label is None else [label]


def _clear(
    scenario: "Scenario",
    label: str,
    reports: list[float],
    costs: list[float] | None,
    learning: tuple[int, int],
) -> dict[str, Any]:
    """`learning` has the rounds from which an adaptive mechanism first learns, and their seed."""
    import numpy as np

    from aoiagents.plugins.adaptive_rule import as_it_stands
    from aoiagents.scenario.errors import located

    index = scenario.labels.index(label)
    market = scenario.market
    with located(scenario.provenance.origin, "mechanisms", index):
        mechanism, adaptive_note = as_it_stands(scenario.mechanisms[index], *learning)
        mechanism.rng = np.random.default_rng(scenario.seed)
        seen = np.array(reports)
        if mechanism.needs_true_costs:
            seen = (
                np.where(market.lows == market.highs, market.lows, seen) if costs is None else np.array(costs)
            )
        outcome = mechanism.clear(seen)
    if scenario.places:
        figures, notes = _figures_by_place(mechanism.market, outcome)
    else:
        figures, notes = _figures(market, outcome)
    return {
        "mechanism": label,
        "reports": reports,
        **figures,
        "costs": costs,
        "payoffs": None if costs is None else outcome.payments - np.array(costs) * outcome.rates,
        "needs_true_costs": mechanism.needs_true_costs,
        "notes": " ".join(filter(None, [adaptive_note, *notes])),
    }


def _figures(market: "Market", outcome: "Outcome") -> tuple[dict[str, Any], list[str | None]]:
    """The figures of an ordinary market's outcome, and notes on them."""
    schedule = market.schedule(outcome)
    total_rate = float(outcome.rates.sum())
    figures = {
        "rates": outcome.rates,
        "payments": outcome.payments,
        "interval": float(schedule.interval),
        "probabilities": schedule.probabilities,
        "prices": schedule.prices,
        "destination_cost": float(market.destination_cost(outcome)),
        "mean_age": float(market.valuation.mean_age(total_rate)),
    }
    return figures, [market.valuation.why_infinite(total_rate)]


def _figures_by_place(market: Any, outcome: Any) -> tuple[dict[str, Any], list[str | None]]:
    """Each source's sums, and under `places` each place's own figures, with its schedule."""
    import numpy as np

    from aoiagents.scenario.place_results import split_caps_note
    from mechanisms.composite.totals import mean_over

    places = []
    notes: list[str | None] = []
    for place, own_market, own_outcome in zip(market.places, market.parts, outcome.parts, strict=True):
        own, own_notes = _figures(own_market, own_outcome)
        rate = own_outcome.rates.sum()
        places.append(
            {
                "name": place.name,
                "sources": place.sources,
                "cost": own.pop("destination_cost"),
                "price": own_outcome.payments.sum() / rate if rate > 0 else math.nan,
                **own,
            }
        )
        notes += own_notes
    selling = outcome.rates > 0
    figures = {
        "rates": outcome.rates,
        "payments": outcome.payments,
        "prices": np.divide(outcome.payments, outcome.rates, out=np.zeros(market.size), where=selling),
        "destination_cost": float(market.destination_cost(outcome)),
        "mean_age": float(mean_over(market.places, [place["mean_age"] for place in places])),
        "places": places,
    }
    return figures, [*dict.fromkeys(notes), split_caps_note(market, market.places)]


def _print_outcome(record: dict[str, Any]) -> None:
    columns: dict[str, Any] = {
        "source": [str(source) for source in range(len(record["reports"]))],
        "report": map(_exact, record["reports"]),
        "rate": record["rates"],
        "payment": record["payments"],
        **({} if "places" in record else {"chance per update": record["probabilities"]}),
        "price per update": [
            price if rate > 0 else None for price, rate in zip(record["prices"], record["rates"], strict=True)
        ],
    }
    if record["costs"] is not None:
        columns["cost"] = map(_exact, record["costs"])
        columns["payoff"] = [number(payoff, _PAYOFF_DIGITS) for payoff in record["payoffs"]]
    cost = number(record["destination_cost"])
    title = f"{record['mechanism']}: {_pace(record)}; the destination's cost is {cost}"
    print_table(title, list(columns), zip(*columns.values(), strict=True))
    if "places" in record:
        _print_places(record["places"])
    if record["needs_true_costs"]:
        used = "takes the reports for them" if record["costs"] is None else "ignores the reports"
        print_text(f"This bound needs the true costs, and {used}.")
    if record["notes"]:
        print_wrapped(record["notes"], indent=0)


def _pace(record: dict[str, Any]) -> str:
    if "places" in record:
        pace = counted(len(record["places"]), "place")
    elif math.isfinite(record["interval"]):
        pace = f"an update every {number(record['interval'])}"
    else:
        pace = "no updates"
    if math.isfinite(record["mean_age"]):
        pace += f", mean age {number(record['mean_age'])}"
    return pace


def _print_places(places: list[dict[str, Any]]) -> None:
    rows = []
    for place in places:
        rates = zip(place["sources"], place["rates"], strict=True)
        sellers = ", ".join(str(source) for source, rate in rates if rate > 0)
        rows.append(
            (place["name"], sellers, place["interval"], place["mean_age"], place["price"], place["cost"])
        )
    print_text()
    print_table("", ["place", "sellers", "an update every", "mean age", "price", "cost"], rows)


def _exact(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
