"""Four laws that hold whoever wrote the rule, and whichever features meet.

`LAWS=10` tries ten times as many scenarios, and `LAWS_FROM=1000` starts at another seed. A failure shows
its scenario; `scenario(seed)` gives it again.
"""

import copy
import math
import os
import re
from functools import cache

import numpy as np
import pytest

from aoiagents import evaluate, load_scenario, run, solve, trained_model
from tests.laws.scenarios import FEATURES, PLUGINS, features_of, scenario, through_clear

PLUGIN_MECHANISMS = ("plugin_mechanism", "compiled_mechanism")
PLUGIN_LEARNERS = ("plugin_learner", "compiled_learner", "costly_learner")
#: A wrapper with `clear` alone does not learn.
NOT_FOR_WRAPPING = (*PLUGIN_MECHANISMS, "adaptive")
#: Errors by which a figure may miss. Chance alone does that about once in a million.
FAR = 6


def seeds(count):
    first = int(os.environ.get("LAWS_FROM", 0))
    return range(first, first + math.ceil(count * float(os.environ.get("LAWS", 1))))


def covering(count):
    """So many seeds, and then the next that has each feature which those lack."""
    chosen = list(seeds(count))
    missing = {feature.name for feature in FEATURES}
    for seed in range(chosen[0], chosen[-1] + 1000):
        found = features_of(scenario(seed)) & missing
        if found and seed not in chosen:
            chosen.append(seed)
        missing -= found
        if not missing:
            return chosen
    raise AssertionError(f"no scenario has {missing}")


def shown(*evidence):
    return "\n".join(map(str, evidence))


def both_ways(seed, without=()):
    """A document with a built-in mechanism, and the same rule as a plug-in."""
    document = scenario(seed, (*NOT_FOR_WRAPPING, *without))
    if {"places", "budget"} <= features_of(document):  # a wrapper for each place cannot share one budget
        document = scenario(seed, (*NOT_FOR_WRAPPING, *without, "budget"))
    (table,) = document["mechanisms"]
    document["mechanisms"] = [table, through_clear(table) | {"label": "plug-in"}]
    return document


def misses(built_in, plugin, figure, slack=1e-7):
    """By how many stated errors the two differ, beyond `slack` as a share. Infinite if one alone is."""
    one, other = built_in[figure], plugin[figure]
    if not (math.isfinite(one) and math.isfinite(other)):
        return 0.0 if str(one) == str(other) else math.inf
    excess = max(abs(one - other) - slack * abs(one), 0.0)
    error = math.hypot(built_in[f"{figure}_error"], plugin[f"{figure}_error"])
    return excess / error if error else math.inf if excess else 0.0


@cache
def evaluated(seed):
    document = both_ways(seed)
    return document, *evaluate(load_scenario(document)).to_dict("records")


@pytest.mark.parametrize("seed", seeds(40))
def test_1_a_wrapped_mechanism_evaluates_the_same(seed):
    document, built_in, plugin = evaluated(seed)
    for figure in ("truthful_cost", "payments", "no_trade", "mean_age", "mean_age_when_buying"):
        assert misses(built_in, plugin, figure) < FAR, shown(figure, built_in, plugin, document)


def test_1_the_95_percent_intervals_cover_about_95_percent():
    """They cover more where one source or a few known costs leave little to chance."""
    entries = [evaluated(seed)[1:] for seed in seeds(40)]
    found = [
        misses(built_in, plugin, figure, slack=0)
        for built_in, plugin in entries
        for figure in ("truthful_cost", "payments")
        if plugin[f"{figure}_error"] > 0
    ]
    covered = np.mean(np.less(found, 1.96))
    # The two figures of a market count as one trial.
    assert covered > 0.95 - 4 * math.sqrt(0.95 * 0.05 / (len(found) / 2))
    assert np.mean(np.greater(found, 0.5)) > 0.2, "the errors are far too wide"


@pytest.mark.parametrize("seed", seeds(8))
def test_1_a_wrapped_mechanism_runs_the_same(seed):
    """Each round is cleared the same, so learners that do not hang on exact ties learn the same."""
    document = both_ways(seed, ("solver", "random_ties", "cycling_learners", *PLUGIN_LEARNERS, "imitation"))
    document["rounds"] = 300
    for table in document["sources"]:
        if table["learner"]["kind"] not in ("truthful", "markup"):
            table["learner"] = {"kind": "hedge", "grid": 24}
    built_in, plugin = run(load_scenario(document)).summary.to_dict("records")
    for figure in ("truthful_cost", "destination_cost"):
        assert misses(built_in, plugin, figure, slack=1e-4) < FAR, shown(figure, built_in, plugin, document)
    # Through `clear`, the best report is sought among fewer.
    assert misses(built_in, plugin, "relative_regret", slack=0.05) < FAR or (
        abs(built_in["relative_regret"] - plugin["relative_regret"]) < 0.01
    ), shown(built_in, plugin, document)


@pytest.mark.parametrize("seed", seeds(3))
def test_1_a_wrapped_mechanism_solves_the_same(seed):
    document = both_ways(seed)
    built_in, plugin = solve(load_scenario(document)).summary.to_dict("records")
    assert misses(built_in, plugin, "truthful_cost") < FAR, shown(built_in, plugin, document)
    says_why_not = not (built_in["converged"] and plugin["converged"]) or re.search(
        "several|more than one", built_in["notes"] + plugin["notes"]
    )
    # Each is an equilibrium to its tolerance, and a cost moves as the root of a regret.
    slack = 0.25 * math.sqrt(plugin["tolerance"])
    assert says_why_not or misses(built_in, plugin, "destination_cost", slack) < FAR, shown(
        built_in,
        plugin,
        document,
    )


@pytest.mark.parametrize("seed", seeds(6))
def test_2_a_rewritten_learner_gets_the_same_verdict(seed):
    document = scenario(seed, (*PLUGIN_MECHANISMS, *PLUGIN_LEARNERS, "cartels", "imitation")) | {
        "rounds": 1500
    }
    pairs = [
        ({"kind": "fictitious-play", "grid": 64}, {"kind": f"{PLUGINS}:FictitiousPlay"}),
        ({"kind": "markup", "markup": 0.3}, {"kind": f"{PLUGINS}:Markup", "markup": 0.3}),
        ({"kind": "truthful"}, {"kind": f"{PLUGINS}:Markup", "markup": 0.0}),
        ({"kind": "markup", "markup": 0.3}, {"kind": f"{PLUGINS}:CompiledMarkup", "markup": 0.3}),
    ]
    entries = []
    for learner in pairs[seed % len(pairs)]:
        changed = copy.deepcopy(document)
        for table in changed["sources"]:
            table["learner"] = learner
        entries += run(load_scenario(changed)).summary.to_dict("records")
    built_in, plugin = entries
    if not any(map(is_borderline, entries)):
        for verdict in ("low_regret", "converged"):
            assert built_in[verdict] == plugin[verdict], shown(built_in, plugin, document)
    if seed % len(pairs):  # nothing is learned, so they play the very same
        assert misses(built_in, plugin, "destination_cost", slack=2e-3) < FAR, shown(
            built_in, plugin, document
        )


def is_borderline(entry):
    """Whether luck in learning could tip the verdict."""
    regret = entry["grid_regret" if entry["game"] == "known-costs" else "relative_regret"]
    shares = regret / entry["tolerance"], abs(entry["cost_gap"]) / entry["cost_tolerance"]
    return any(0.5 < share < 2 for share in shares)


@cache
def played(seed):
    document = scenario(seed)
    loaded = load_scenario(document)
    return document, loaded, run(loaded)


@pytest.mark.parametrize("seed", covering(12))
def test_3_a_run_reports_what_its_model_goes_on_to_play(seed):
    document, loaded, result = played(seed)
    (entry,) = result.summary.to_dict("records")
    if entry["needs_true_costs"]:
        pytest.skip("nothing is learned under a mechanism that needs the true costs")
    model = trained_model(result, scenario=loaded)
    rounds = []
    for _ in range(document["rounds"] // 5):
        model.step()
        last = model.last_round()
        rounds.append((last["payment"].sum(), last["rate"].sum()))
    paid, bought = np.transpose(rounds)
    reported = {"payments": entry["payments"], "rate": result.sources["rate"].sum()}
    for figure, values in (("payments", paid), ("rate", bought)):
        # The sources go on learning, and their rounds are not independent.
        drift = 0.05 * abs(reported[figure]) + abs(values[: len(values) // 2].mean() - values.mean())
        allowed = FAR * values.std() / math.sqrt(len(values)) + drift + np.abs(values).max() / len(values)
        assert abs(values.mean() - reported[figure]) <= allowed + 1e-3, shown(
            figure,
            values.mean(),
            entry,
            document,
        )


COST = r"cost is (infinite|[\d.e+]+ times)"
NEVER = "[Nn]othing is ever bought"
AGE = f"mean age is|{COST}|{NEVER}"
#: For each figure, what its note says.
REASONS = {
    "truthful_cost": COST,
    "destination_cost": COST,
    "payments": COST,
    "price": NEVER,
    "mean_age": AGE,
    "mean_age_when_buying": AGE,
    "no_trade": "$^",
    "regret": "$^",
}


@pytest.mark.parametrize("seed", covering(12))
def test_4_an_extreme_figure_has_a_note_that_says_why(seed):
    document, loaded, result = played(seed)
    (truthful,) = evaluate(loaded).to_dict("records")
    (entry,) = result.summary.to_dict("records")
    yardsticks = truthful | {"destination_cost": truthful["truthful_cost"]}
    for row in (truthful, entry):
        for figure in REASONS.keys() & row.keys():
            if figure == "truthful_cost" and math.isnan(row[figure]) and "adaptive" in features_of(document):
                continue
            is_huge = figure != "no_trade" and row[figure] > 100 * yardsticks.get(figure, math.inf) > 0
            if is_huge or not math.isfinite(row[figure]):
                assert re.search(REASONS[figure], row["notes"]), shown(figure, row, document)
    if truthful["truthful_cost"] > 1000 * entry["complete_info_cost"] > 0:
        assert re.search(COST, truthful["notes"]), shown(truthful, document)
