"""Several sources with exponential priors, with the parameter μ read as a mean and as a rate."""

from dataclasses import replace
from functools import partial

import pandas as pd

from aoiagents.figures.axes import DESTINATION_COST, log_axis
from aoiagents.paper.charts import curves
from aoiagents.paper.findings import SMALL, Claim, Exhibit, Findings, digits, rising, share
from aoiagents.paper.markets import READINGS, compare, exponential_market, many_source_market

SECTION = "Several sources"
STEP = 0.5
_POINTS = {
    "high": (1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 10.0, 15.0, 20.0, 30.0),
    "sources": tuple(range(1, 11)),
    "mu": (0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0),
}
_VIEWS = {
    "high": (
        "highest cost",
        "Highest cost, high",
        "Four sources; μ is 0.5 for the first and 2 for the rest.",
    ),
    "sources": ("their number", "Sources", "high = 20; μ is 0.5 for the first source and 2 for the rest."),
    "mu": ("the rivals' μ", "μ of the other three", "Four sources and high = 20; the first has μ = 0.5."),
}


def findings() -> Findings:
    tables = {
        reading: {
            name: compare(partial(many_source_market, reading), name, points, STEP).set_index(name)
            for name, points in _POINTS.items()
        }
        for reading in READINGS
    }
    for name, (title, across, caption) in _VIEWS.items():
        parts = [tables[each][name].reset_index().assign(reading=f"μ as the {each}") for each in READINGS]
        data = pd.concat(parts, ignore_index=True)
        figure = curves(data, f"Several sources: cost by {title}", across, DESTINATION_COST, panels="reading")
        yield Exhibit(
            f"many-sources-{name}",
            SECTION,
            f"{caption} The age cost is g(x) = x, the step is {STEP}, and there are no caps.",
            (
                f"The axis runs from {_POINTS[name][0]:g} to {_POINTS[name][-1]:g}.",
                "The paper's density has μ as a rate, but its text treats it as a mean, so both are drawn.",
            ),
            data,
            figure.update_yaxes(log_axis(0.2, 8) if name == "sources" else {"rangemode": "tozero"}),
        )
    alone = compare(exponential_market, "high", _POINTS["high"], STEP).set_index("high")
    for reading in READINGS:
        for claim in _claims(alone, **tables[reading]):
            yield replace(claim, name=f"{claim.name}-{reading}", claim=f"μ as the {reading}: {claim.claim}")


def _span(values: pd.Series) -> str:
    return f"{digits(values.iloc[0])} to {digits(values.iloc[-1])}"


def _saving(table: pd.DataFrame, kind: str = "optimal") -> pd.Series:
    return table["benchmark"] - table[kind]


def _claims(alone: pd.DataFrame, high: pd.DataFrame, sources: pd.DataFrame, mu: pd.DataFrame) -> list[Claim]:
    falls = sources.iloc[0] - sources.iloc[-1]
    many, symmetric = (row["benchmark"] / row["optimal"] - 1 for row in (sources.iloc[-1], mu.iloc[0]))
    pairs = [
        f"{digits(mu['quantized'][at], 4)} against {digits(mu['benchmark'][at], 4)} at μ = {at:g}"
        for at in (0.5, 2.0)
    ]
    return [
        Claim(
            "costs-rise",
            "the optimal and complete-info costs rise with high.",
            "both rise",
            f"optimal {_span(high['optimal'])}; complete-info {_span(high['complete-info'])}",
            rising(high["optimal"]) and rising(high["complete-info"]),
        ),
        Claim(
            "smaller-gap",
            "the optimal mechanism saves less over the benchmark with four sources than with one.",
            "less at every high",
            f"{_span(_saving(high))} with four; {_span(_saving(alone))} with one",
            (_saving(high) < _saving(alone)).all(),
        ),
        Claim(
            "slight-fall",
            "more sources lower every cost but the benchmark's only slightly.",
            f"by under {share(SMALL)} from 1 source to 10",
            ", ".join(
                f"{kind} by {share(falls[kind] / sources[kind].iloc[0])}" for kind in sources.columns[1:]
            ),
            (falls / sources.iloc[0]).drop("benchmark").max() < SMALL,
        ),
        Claim(
            "benchmark-falls",
            "more sources lower the benchmark's cost far more than the others, to near the optimal one.",
            f"the largest fall, to within {share(SMALL)} with 10 sources",
            f"it falls by {digits(falls['benchmark'])} and the optimal one by {digits(falls['optimal'])}, "
            f"leaving {share(many)}",
            falls.idxmax() == "benchmark" and many < SMALL,
        ),
        Claim(
            "few-sources",
            "the optimal mechanism saves the most over the benchmark when sources are few.",
            "a saving that falls with each source",
            f"{_span(_saving(sources))}, from 1 source to 10",
            rising(-_saving(sources)),
        ),
        Claim(
            "gap-grows",
            "the optimal mechanism saves more over the benchmark as μ grows.",
            "a rising saving",
            f"{', '.join(map(digits, _saving(mu)[[0.5, 1, 2, 4]]))} at μ = 0.5, 1, 2 and 4",
            rising(_saving(mu)),
        ),
        Claim(
            "alike-sources",
            "with μ = 0.5 for all, the benchmark costs only slightly more than the optimal mechanism.",
            f"under {share(SMALL)} more",
            f"{share(symmetric)} more",
            0 <= symmetric < SMALL,
        ),
        Claim(
            "quantized-saves",
            "the quantized mechanism (step 0.5) also beats the benchmark, as the text implies.",
            "a lower cost at every μ",
            f"costlier at {(_saving(mu, 'quantized') < 0).sum()} of {len(mu)} values of μ; it costs "
            + ", and ".join(pairs),
            (_saving(mu, "quantized") > 0).all(),
        ),
    ]
