"""`aoiagents evaluate`."""

from aoiagents.cli.options import JsonOption, ScenarioArgument, open_scenario
from aoiagents.cli.output import estimate, print_json, print_notes, print_table


def command(scenario: ScenarioArgument, as_json: JsonOption = False) -> None:
    """Compute each mechanism's expected cost under truthful reports."""
    loaded = open_scenario(scenario)
    from aoiagents.scenario.truthful_costs import evaluate

    records = evaluate(loaded).to_dict("records")
    if as_json:
        print_json(records, loaded)
        return
    print_table(
        f"{loaded.name}: the destination's expected cost if every source tells the truth",
        ["mechanism", "truthful cost"],
        [
            (row["mechanism"], estimate(row["truthful_cost"], row["truthful_cost_error"], 6))
            for row in records
        ],
    )
    notes = []
    for mechanism, row in zip(loaded.mechanisms, records, strict=True):
        sentences = []
        if mechanism.needs_true_costs:
            sentences.append("A bound only, since it needs the true costs.")
        elif not mechanism.truthful:
            sentences.append("Not declared truthful; `aoiagents run` shows its cost when sources misreport.")
        elif type(mechanism) in loaded.plugins.values():
            sentences.append("Declared truthful, which only `aoiagents audit` tests.")
        if row["truthful_cost_error"] > 0:
            sentences.append("Estimated from draws; ± gives the sampling error.")
        notes.append((row["mechanism"], " ".join(sentences)))
    print_notes(notes)
