"""`aoiagents evaluate`."""

from aoiagents.cli.options import JsonOption, ScenarioArgument, open_scenario
from aoiagents.cli.output import print_frame, print_json, print_notes, print_places, print_text, print_wrapped
from aoiagents.cli.progress import progress_bar

_FEW_PLACES = 20


def command(scenario: ScenarioArgument, as_json: JsonOption = False) -> None:
    """Compute each mechanism's expected cost, payments and mean age under truthful reports."""
    with progress_bar() as progress:
        loaded = open_scenario(scenario)
        from aoiagents.scenario.truthful_costs import evaluate

        # A small market takes a moment, and needs no word of progress.
        is_large = len(loaded.places or ()) > _FEW_PLACES
        summary = evaluate(loaded, progress=progress if is_large else None)
    from aoiagents.scenario.phases import rows_by_phase
    from aoiagents.tables.columns import names_in
    from aoiagents.tables.summary_text import text_table

    records = summary.to_dict("records")
    if as_json:
        print_json(records, loaded)
        return
    names = ["mechanism", "from_round", "truthful_cost", "payments", *names_in("parts")]
    title = f"{loaded.name}: the destination's expected cost if every source tells the truth"
    print_frame(title, text_table(rows_by_phase(summary), names, digits=6))
    if loaded.places:
        print_places(summary)
    print_notes((row["mechanism"], row["notes"]) for row in records)
    if (loaded.market.lows < loaded.market.report_lows).any():
        print_text()
        print_wrapped("For a cost below its report_range, the truth is the lowest report in that range.")
