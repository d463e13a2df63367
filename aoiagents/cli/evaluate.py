"""`aoiagents evaluate`."""

from aoiagents.cli.options import JsonOption, ScenarioArgument, open_scenario
from aoiagents.cli.output import (
    estimate,
    percent,
    print_json,
    print_notes,
    print_table,
    print_text,
    print_wrapped,
)


def command(scenario: ScenarioArgument, as_json: JsonOption = False) -> None:
    """Compute each mechanism's expected cost, payments and mean age under truthful reports."""
    loaded = open_scenario(scenario)
    from aoiagents.scenario.truthful_costs import evaluate

    records = evaluate(loaded).to_dict("records")
    if as_json:
        print_json(records, loaded)
        return
    print_table(
        f"{loaded.name}: the destination's expected cost if every source tells the truth",
        ["mechanism", "truthful cost", "payments", "mean age", "no trade"],
        [
            (
                row["mechanism"],
                *(
                    estimate(row[name], row[f"{name}_error"], 6)
                    for name in ("truthful_cost", "payments", "mean_age")
                ),
                percent(row["no_trade"]),
            )
            for row in records
        ],
    )
    print_notes((row["mechanism"], row["notes"]) for row in records)
    if (loaded.market.lows < loaded.market.report_lows).any():
        print_text()
        print_wrapped("For a cost below its report_range, the truth is the lowest report in that range.")
