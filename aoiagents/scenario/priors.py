"""From a prior's table to the prior, and back."""

from typing import Any

import mechanisms
from aoiagents.scenario.errors import Problem, ScenarioError, located
from aoiagents.text.suggestions import closest, suggest


def build_prior(table: dict[str, Any], origin: str, *key: str | int) -> "mechanisms.Prior":
    """The prior for a checked table of any kind but `data`, which lies at `key`."""
    parameters = {name: value for name, value in table.items() if name not in ("kind", "observed")}
    if "observed" in table:
        parameters.setdefault("observations", sum(table["observed"]["counts"]))
    with located(origin, *key, fields=parameters):
        if table["kind"] == "scipy":
            distribution = _distribution(table["name"], table["params"], origin, *key)
            return mechanisms.Truncated(distribution, table["low"], table["high"])
        return getattr(mechanisms, table["kind"].capitalize())(**parameters)


def _distribution(name: str, parameters: dict[str, float], origin: str, *key: str | int) -> Any:
    import numpy as np
    from scipy import stats

    def failure(message: str, *below: str) -> ScenarioError:
        return ScenarioError(origin, [Problem((*key, *below), message)])

    # Looking only among these keeps a scenario from reaching anything else in SciPy.
    families = {word: value for word, value in vars(stats).items() if isinstance(value, stats.rv_continuous)}
    if name not in families:
        raise failure(
            f"{name!r} is not a continuous distribution of scipy.stats. {closest(name, families)}"
            "Common ones are norm, lognorm, gamma, beta and weibull_min.",
            "name",
        )
    shapes = (families[name].shapes or "").replace(",", " ").split()
    known = [*shapes, "loc", "scale"]
    for parameter in parameters:
        if parameter not in known:
            remedy = suggest(parameter, known, f"parameters of {name}")
            raise failure(f"unknown key. {remedy}", "params", parameter)
    if not parameters.keys() >= set(shapes):
        needed = ", ".join(f"{shape} = ..." for shape in shapes)
        raise failure(f"{name} needs its shape. Write params = {{ {needed} }}.", "params")
    with np.errstate(all="ignore"):
        distribution = families[name](**parameters)
        valid = not np.isnan(distribution.support()).any()
    if not valid:
        raise failure(f"{name} is not defined for these values; see scipy.stats.{name}.", "params")
    return distribution


def describe_prior(prior: Any) -> dict[str, Any]:
    """The table for a prior made in Python. One that no table can give has the kind "python"."""
    support = {"low": float(prior.low), "high": float(prior.high)}
    if type(prior) is mechanisms.Fixed:
        return {"kind": "fixed", "cost": float(prior.cost)}
    if type(prior) is mechanisms.Uniform:
        return {"kind": "uniform", **support}
    if type(prior) is mechanisms.Exponential:
        return {"kind": "exponential", **support, "rate": float(prior.rate)}
    if type(prior) is mechanisms.Histogram:
        table: dict[str, Any] = {"kind": "histogram"}
        table["edges"] = [float(edge) for edge in prior.edges]
        table["weights"] = [float(weight) for weight in prior.weights]
        if prior.observations:
            table["observations"] = prior.observations
        return table
    if type(prior) is mechanisms.Truncated and prior.parameters is not None:
        return {"kind": "scipy", **support, "name": prior.family.name, "params": prior.parameters}
    return {"kind": "python", "name": type(prior).__qualname__, **support}
