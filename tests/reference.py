"""Markets with values from an independent, slow computation: root finding and adaptive quadrature."""

import json
from pathlib import Path

import scipy.stats

import mechanisms as m

CASES = json.loads((Path(__file__).parent / "data" / "reference_cases.json").read_text())
MARKETS = {case["name"]: case for case in CASES["markets"]}
NAIVE_EQUILIBRIA = CASES["naive_equilibria"]


def _scipy_prior(name, params, low, high):
    return m.Truncated(getattr(scipy.stats, name)(**params), low, high)


_KINDS = {"uniform": m.Uniform, "exponential": m.Exponential, "histogram": m.Histogram, "scipy": _scipy_prior}
_AGE_COSTS = {"power": m.PowerAgeCost, "exponential": m.ExponentialAgeCost, "log": m.LogAgeCost}


def _build(kinds, table, *arguments):
    return kinds[table["kind"]](*arguments, **{key: value for key, value in table.items() if key != "kind"})


def build_market(tables):
    sources = []
    for group in tables["sources"]:
        sources += [m.Source(_build(_KINDS, group["prior"]), group.get("max_rate"))] * group["count"]
    return m.Market(sources, _build(_AGE_COSTS, tables["age_cost"]))


def reference_market(name):
    return build_market(MARKETS[name]["market"])


def build_mechanism(table, market):
    return _build(m.BUILT_IN, table, market)
