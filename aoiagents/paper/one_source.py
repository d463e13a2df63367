"""One source: the mechanisms compared over the highest cost and over the exponent of the age cost."""

from dataclasses import replace

import numpy as np
import pandas as pd

from aoiagents.figures.axes import DESTINATION_COST
from aoiagents.paper import charts, printed_formulas
from aoiagents.paper.findings import (
    NEGLIGIBLE,
    SMALL,
    Claim,
    Exhibit,
    Findings,
    agreement,
    digits,
    rising,
    share,
)
from aoiagents.paper.markets import HIGH, LOW, compare, exponential_market, uniform_market
from mechanisms import Benchmark, Outcome

SECTION = "One source"
_STEP = 1.0
_EXPONENTS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0)
_UNIFORM_HIGHS = (6.0, 8.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 50.0, 60.0, 80.0, 100.0)
_EXPONENTIAL_HIGHS = (1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 50.0)
_AT = "at α = 1 and high = 30"


def findings() -> Findings:
    yield _benchmark_sign()
    yield from _uniform()
    yield from _exponential()


def _uniform() -> Findings:
    by_high = compare(uniform_market, "high", _UNIFORM_HIGHS, _STEP)
    by_exponent = compare(uniform_market, "exponent", _EXPONENTS, _STEP)
    limits = {"benchmark's bound": 1.5, "optimal's bound": 2**0.5}
    yield from _exhibits("uniform", by_high, by_exponent, limits, "The lowest cost is 5. ")
    cases, at = _cases(by_high, by_exponent)
    high = cases["high"].to_numpy()
    alpha = cases["exponent"].to_numpy()
    formulas = {
        "benchmark": printed_formulas.benchmark_cost(high, alpha),
        "complete-info": printed_formulas.uniform_complete_info_cost(LOW, high, alpha),
        "optimal": printed_formulas.uniform_optimal_cost(LOW, high, alpha),
    }
    for kind, formula in formulas.items():
        claim = f"Uniform prior: the closed form of the {kind} cost, {_AT}."
        yield agreement(f"uniform-{kind}-formula", claim, formula, cases[kind], at)
    power = alpha / (1 + alpha)
    last = len(by_high) - 1
    for kind, text, bound in (("benchmark", "1 + α/(1+α)", 1 + power), ("optimal", "2^(α/(1+α))", 2**power)):
        reached = cases[kind] / cases["complete-info"] / bound
        yield Claim(
            f"uniform-{kind}-ratio",
            f"Uniform prior: {kind} over complete-info is at most {text}, and nears that as high grows.",
            f"at most 100% of the bound, and rising to over {share(1 - SMALL)}",
            f"at most {share(reached.max())} of it; {share(reached[0])} at high = {high[0]:g} and "
            f"{share(reached[last])} at {high[last]:g}",
            reached.max() <= 1 and rising(reached[: last + 1]) and reached[last] > 1 - SMALL,
        )
    yield _gap("uniform-small-gain", "Uniform prior", cases, "benchmark", "little", SMALL)
    # The paper names no other high than 30, and its verdict should not rest on one that we chose.
    stated = _gap(
        "uniform-quantized", "Uniform on [5, 30]", by_exponent, "quantized", "negligibly", NEGLIGIBLE
    )
    losses = (by_high["quantized"] / by_high["optimal"] - 1).set_axis(by_high["high"])
    yield replace(stated, computed=f"{stated.computed}; {share(losses.max())} at high = {losses.idxmax():g}")


def _exponential() -> Findings:
    by_high = compare(exponential_market, "high", _EXPONENTIAL_HIGHS, _STEP)
    by_exponent = compare(exponential_market, "exponent", _EXPONENTS, _STEP)
    yield from _exhibits("exponential", by_high, by_exponent, {}, "")
    cases, at = _cases(by_high, by_exponent)
    high = cases["high"].to_numpy()
    alpha = cases["exponent"].to_numpy()
    formulas = {
        "complete-info": printed_formulas.exponential_complete_info_cost(high, alpha),
        "optimal": printed_formulas.exponential_optimal_cost(high, alpha),
    }
    for kind, formula in formulas.items():
        claim = f"Exponential prior: the formula for the {kind} cost, {_AT}."
        yield agreement(f"exponential-{kind}-formula", claim, formula, cases[kind], at)

    far = compare(exponential_market, "high", (30.0, 120.0, 480.0), _STEP).drop(columns="high")
    growth = far.iloc[1:].to_numpy() / far.iloc[:-1].to_numpy()
    yield Claim(
        "unbounded-benefit",
        "Exponential prior: the benchmark's cost grows without bound in high, while the others level off.",
        f"the benchmark's doubles each time that high quadruples; the others move under {share(NEGLIGIBLE)}",
        "at high = 30, 120 and 480: "
        + "; ".join(f"{kind} {', '.join(map(digits, far[kind]))}" for kind in ("benchmark", "optimal")),
        np.allclose(growth[:, 0], 2) and np.allclose(growth[:, 1:], 1, rtol=NEGLIGIBLE),
    )
    ratios = (by_high["optimal"] / by_high["complete-info"])[by_high["high"] >= 10]
    yield Claim(
        "ratio-of-two",
        "Exponential prior: optimal over complete-info is about 2 once high is 10 or more.",
        f"2, within {share(SMALL)}",
        f"{digits(ratios.min(), 4)} to {digits(ratios.max(), 4)}",
        np.allclose(ratios, 2, rtol=SMALL),
    )
    yield _gap("exponential-quantized", "Exponential prior", by_high, "quantized", "little", SMALL)
    savings = {kind: by_exponent["benchmark"] - by_exponent[kind] for kind in ("optimal", "quantized")}
    factor = by_exponent["benchmark"] / by_exponent["optimal"]
    yield Claim(
        "age-sensitivity",
        "Exponential prior: both mechanisms save more over the benchmark as α grows.",
        f"savings that rise from α = {_EXPONENTS[0]:g} to {_EXPONENTS[-1]:g}",
        "; ".join(
            f"{kind} {digits(each.iloc[0])} to {digits(each.iloc[-1])}" for kind, each in savings.items()
        )
        + f"; as a ratio, the saving is largest at α = {_EXPONENTS[factor.argmax()]:g}",
        all(map(rising, savings.values())),
    )


def _cases(by_high: pd.DataFrame, by_exponent: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Both tables as one, and the row of α = 1 and high = 30."""
    cases = pd.concat([by_high.assign(exponent=1.0), by_exponent.assign(high=HIGH)])
    return cases.drop_duplicates(["high", "exponent"], ignore_index=True), by_high["high"].tolist().index(
        HIGH
    )


def _gap(name: str, prior: str, cases: pd.DataFrame, kind: str, word: str, most: float) -> Claim:
    gap = (cases[kind] / cases["optimal"] - 1).max()
    return Claim(
        name,
        f"{prior}: the {kind} mechanism costs {word} more than the optimal one.",
        f"under {share(most)} more",
        f"at most {share(gap)} more, in {len(cases)} cases",
        gap < most,
    )


def _exhibits(
    prior: str, by_high: pd.DataFrame, by_exponent: pd.DataFrame, limits: dict[str, float], chosen: str
) -> Findings:
    ratios = by_high[["benchmark", "optimal", "quantized"]].div(by_high["complete-info"], axis=0)
    ratios = by_high[["high"]].join(ratios).assign(**limits)
    styles = {name: charts.REFERENCE | {"color": charts.COLOURS[name.split("'")[0]]} for name in limits}
    views = (
        ("high", by_high, "cost by highest cost", charts.HIGH, DESTINATION_COST, "α = 1"),
        ("ratio", ratios, "ratio to complete-info", charts.HIGH, "Cost over the complete-info cost", "α = 1"),
        ("exponent", by_exponent, "cost by age exponent", charts.EXPONENT, DESTINATION_COST, "high = 30"),
    )
    for name, data, title, x, y, fixed in views:
        across = data.iloc[:, 0]
        figure = charts.curves(data, f"{prior.capitalize()} prior: {title}", x, y, styles=styles)
        yield Exhibit(
            f"{prior}-{name}",
            SECTION,
            f"Exact expected costs under truthful reports, with {fixed}, a step of 1 and no cap"
            + (
                ", each divided by what the destination would pay if it knew the cost."
                if data is ratios
                else "."
            ),
            (f"{chosen}The axis runs from {across.min():g} to {across.max():g}.",),
            data,
            figure if data is ratios else figure.update_yaxes(rangemode="tozero"),
        )


def _benchmark_sign() -> Claim:
    market = uniform_market(cap=1.0)
    rates = np.linspace(0, 1, 1001)[1:]
    rate = rates[(market.valuation.at_rate(rates) - HIGH * rates).argmin()]
    printed = float(market.destination_cost(Outcome(np.array([rate]), np.array([HIGH * rate]))))
    stated = float(printed_formulas.benchmark_cost(HIGH, 1.0))
    return Claim(
        "benchmark-sign",
        f"The benchmark minimises the age cost less the payment, and has its closed form, {_AT}.",
        digits(stated, 4),
        f"with a cap of 1 it buys a rate of {rate:g} and costs {digits(printed, 4)}; "
        f"with a plus sign it costs {digits(Benchmark(market).expected_cost(), 4)}",
        abs(printed / stated - 1) < NEGLIGIBLE,
    )
