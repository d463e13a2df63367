"""Random valid scenarios that mix all features. `scenario(seed)` is the same document on every call.

To add a feature, write one function under `@feature`. It changes the document, and runs after those above it.
`excludes` names the earlier features that it is refused with. Each feature has random numbers of its own,
so a new one leaves the rest of each scenario as it was.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

PLUGINS = Path(__file__).with_name("plugins.py")


@dataclass(frozen=True)
class Feature:
    name: str
    chance: float
    excludes: frozenset
    add: Callable


FEATURES = []


def feature(chance, excludes=()):
    """The function takes the document and a generator. It returns False if it does not apply."""

    def register(add):
        FEATURES.append(Feature(add.__name__, chance, frozenset(excludes), add))
        return add

    return register


def scenario(seed, without=()):
    """A document for `load_scenario`. Its `description` lists its features, which are none of `without`."""
    document = {"seed": seed, "rounds": 4000, "solve": False, "controls": False}
    added = []
    for each in FEATURES:
        rng = np.random.default_rng([seed, zlib.crc32(each.name.encode())])
        is_wanted = rng.random() < each.chance and each.name not in without
        if is_wanted and each.excludes.isdisjoint(added) and each.add(document, rng) is not False:
            added.append(each.name)
    return document | {"description": " ".join(added)}


def features_of(document):
    return set(document["description"].split())


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def between(rng, low, high):
    return round(float(rng.uniform(low, high)), 3)


def size(document):
    return sum(table["count"] for table in document["sources"])


def support(prior):
    if prior["kind"] == "fixed":
        return prior["cost"], prior["cost"]
    return (prior["edges"][0], prior["edges"][-1]) if "edges" in prior else (prior["low"], prior["high"])


def random_prior(rng):
    low = pick(rng, 1, 2, 5, between(rng, 0.5, 8))
    high = pick(rng, 20, 30, between(rng, 12, 30))
    ends = {"low": low, "high": high}
    weights = [1, pick(rng, 0, 0.2, 3), between(rng, 0.1, 2)]
    return pick(
        rng,
        {"kind": "uniform", **ends},
        {"kind": "uniform", **ends},
        {"kind": "exponential", "mean": between(rng, 2, 10), **ends},
        {"kind": "histogram", "edges": np.linspace(low, high, 4).tolist(), "weights": weights},
        {"kind": "scipy", "name": "norm", "params": {"loc": 10, "scale": between(rng, 2, 6)}, **ends},
    )


@feature(1)
def market(document, rng):
    counts = pick(rng, [1], [2], [2], [3], [5], [1, 1], [2, 1], [1, 1, 1], [2, 2])
    document["sources"] = [{"count": count, "prior": random_prior(rng)} for count in counts]
    document["age_cost"] = pick(
        rng,
        {"kind": "power", "exponent": 1},
        {"kind": "power", "exponent": pick(rng, 0.5, 2)},
        {"kind": "exponential", "rate": 0.1},
        {"kind": "log"},
    )


@feature(1)
def mechanism(document, rng):
    kind, options = pick(
        rng,
        ("naive", {}),
        ("naive", {}),
        ("benchmark", {}),
        ("optimal", {}),
        ("optimal", {}),
        ("quantized", {"levels": pick(rng, 2, 5)}),
        ("best-quantized", {"levels": 3}),
        ("vcg", {}),
        ("posted-price", {"price": between(rng, 10, 28)}),
        ("first-price", {"rate": 0.2}),
        ("second-price", {"rate": 0.2}),
        ("complete-info", {}),
    )
    document["mechanisms"] = [{"kind": kind, **options}]


@feature(1)
def learners(document, rng):
    for table in document["sources"]:
        table["learner"] = pick(
            rng,
            {"kind": "truthful"},
            {"kind": "markup", "markup": between(rng, 0.05, 0.6)},
            {"kind": "hedge", "grid": 32},
            {"kind": "fictitious-play", "grid": 32},
            {"kind": "regret-matching", "grid": 24},
            {"kind": "bandit", "grid": 24},
            {"kind": "roth-erev"},
            {"kind": "policy-gradient", "grid": 64},
            {"kind": "q-learning", "exploration": 100},
        )


@feature(0.5)
def max_age(document, rng):
    document["age_cost"]["max_age"] = pick(rng, 12, 20, 60, 200)


@feature(0.3)
def caps(document, rng):
    for table in document["sources"]:
        if rng.random() < 0.8:
            table["max_rate"] = pick(rng, 0.05, 0.1, 0.3)


@feature(0.15)
def known_costs(document, rng):
    for table in document["sources"]:
        table["prior"] = {"kind": "fixed", "cost": pick(rng, 2, 4, between(rng, 2, 6))}
        table["report_range"] = [2, 20]


@feature(0.6)
def cycling_learners(document, rng):
    if document["sources"][0]["prior"]["kind"] != "fixed" or size(document) > 3:
        return False
    for table in document["sources"]:
        table["learner"] = {"kind": "tabular-q", "grid": 6, "decay": 0.005, "memory": bool(rng.integers(2))}
    return True


@feature(0.2, excludes={"known_costs"})
def report_ranges(document, rng):
    for table in document["sources"]:
        low, high = support(table["prior"])
        table["report_range"] = [pick(rng, low / 2, low, low + 1), pick(rng, high, 35)]


@feature(0.1, excludes={"known_costs"})
def kept_costs(document, rng):
    document["costs"] = "kept"


@feature(0.6)
def discount(document, rng):
    if size(document) > 1:
        return False
    document["discount"] = pick(rng, 0.7, 0.95)
    return True


@feature(0.2, excludes={"discount"})
def channel(document, rng):
    document["channel"] = pick(rng, {"loss": 0.2}, {"service_rate": 0.5}, {"delay": 1, "service_rate": 0.18})


@feature(0.4)
def design_channel(document, rng):
    if "channel" not in document or "rate" in document["mechanisms"][0]:
        return False
    document["mechanisms"][0]["design_channel"] = {}
    return True


@feature(0.6)
def reserve(document, rng):
    return _option(document, ("first-price", "second-price"), reserve=between(rng, 12, 28))


@feature(0.4)
def random_ties(document, rng):
    return _option(document, ("first-price", "second-price"), ties="random")


@feature(0.3)
def budget(document, rng):
    return _option(document, ("optimal", "quantized"), budget=pick(rng, 1.5, 3))


@feature(0.3, excludes={"known_costs"})
def belief(document, rng):
    return _option(document, ("optimal", "quantized"), belief={"kind": "uniform", "low": 3, "high": 30})


@feature(0.08, excludes={"design_channel", "reserve", "random_ties", "budget", "belief"})
def adaptive(document, rng):
    document["mechanisms"] = [{"kind": "learned-optimal", "evidence": pick(rng, "own", "others")}]


@feature(0.15, excludes={"cycling_learners"})
def imitation(document, rng):
    if size(document) < 2:
        return False
    document["network"] = {"kind": pick(rng, "complete", "ring")}
    document["sources"][0]["learner"] = {"kind": "imitate"}
    return True


@feature(0.1, excludes={"cycling_learners", "imitation"})
def cartels(document, rng):
    if size(document) < 2:
        return False
    document["network"] = {"kind": "complete", "members": 2, "cartels": True}
    document["rounds"] = 400
    return True


@feature(0.25, excludes={"cartels"})
def places(document, rng):
    sources = list(range(size(document)))
    if len(sources) < 2:
        return False
    document["places"] = [
        {"name": "centre", "sources": sources, "weight": pick(rng, 1, 3)},
        {"name": "edge", "sources": sources[: pick(rng, 1, 2)]},
    ]
    return True


@feature(0.2, excludes={"known_costs", "kept_costs", "cartels"})
def shock(document, rng):
    document["shock"] = pick(rng, {"factors": [0.8, 1.25]}, {"factors": [1, 1.5, 2], "weights": [1, 2, 1]})
    if rng.random() < 0.3:
        document["shock"] = {"factors": [0.7, 1, 1.6], "series": rng.integers(3, size=17).tolist()}
    for table in document["sources"]:
        if "report_range" in table:
            table["report_range"][1] = 70


@feature(0.2, excludes={"known_costs", "cartels"})
def events(document, rng):
    last = size(document) - 1
    event = {"prior": {"kind": "uniform", "low": 6, "high": 12}, "redesign": bool(rng.integers(2))}
    if last >= 2 and rng.random() < 0.5:
        event = {"present": False}
    document["events"] = [{"round": 200, "sources": [last], **event}]


@feature(0.15, excludes={"cycling_learners", "cartels"})
def plugin_learner(document, rng):
    _give_learner(document, pick(rng, "Markup", "FictitiousPlay"))


@feature(0.06, excludes={"cycling_learners", "cartels", "plugin_learner"})
def compiled_learner(document, rng):
    _give_learner(document, "CompiledMarkup")


@feature(0.08, excludes={"cycling_learners", "cartels", "plugin_learner", "compiled_learner"})
def costly_learner(document, rng):
    _give_learner(document, "CostlyMarkup")


@feature(0.15, excludes={"adaptive", "cartels", "imitation"})
def plugin_mechanism(document, rng):
    document["mechanisms"] = [through_clear(document["mechanisms"][0])]
    document["rounds"] = min(document["rounds"], 1500)


@feature(0.06, excludes={"adaptive", "cartels", "plugin_mechanism", "budget", "belief", "design_channel"})
def compiled_mechanism(document, rng):
    document["mechanisms"] = [{"kind": f"{PLUGINS}:CompiledLottery"}]


@feature(0.25, excludes={"plugin_mechanism", "compiled_mechanism"})
def solver(document, rng):
    document["solve"] = True


def through_clear(table):
    """The table of the same rule, as a plug-in that has nothing but `clear`."""
    options = {name: value for name, value in table.items() if name != "kind"}
    return {"kind": f"{PLUGINS}:ThroughClear", "rule": table["kind"], **options}


def _give_learner(document, name):
    document["sources"][-1]["learner"] = {"kind": f"{PLUGINS}:{name}"}
    document["rounds"] = 1500


def _option(document, kinds, **option):
    (table,) = document["mechanisms"]
    if table["kind"] not in kinds:
        return False
    table.update(option)
    return True
