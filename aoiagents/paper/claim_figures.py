"""Which figure shows the evidence for a claim."""

#: The name of the figure, by how the claim's name begins. The first that fits counts.
_FIGURES = {
    "optimal-truthful": "payoff-areas",
    "quantized-truthful": "quantized-rules",
    "merit-order": "merit-order",
    "equal-spacing": "spacing",
    "discounted-spacing": "discounting",
    "few-cells-uniform": "loss-uniform",
    "few-cells-exponential": "loss-exponential",
    "loss-bound": "loss-bound",
    "asymptotic-optimality": "loss-bound",
    "ironing-hull": "ironing-hull",
    "ironing-direction": "ironing",
    "uniform-benchmark-ratio": "uniform-ratio",
    "uniform-optimal-ratio": "uniform-ratio",
    "uniform-": "uniform-high",
    "exponential-": "exponential-high",
    "unbounded-benefit": "exponential-high",
    "ratio-of-two": "exponential-ratio",
    "age-sensitivity": "exponential-exponent",
    "costs-rise": "many-sources-high",
    "smaller-gap": "many-sources-high",
    "quantized-saves": "many-sources-high",
    "slight-fall": "many-sources-sources",
    "benchmark-falls": "many-sources-sources",
    "few-sources": "many-sources-sources",
    "gap-grows": "many-sources-mu",
    "alike-sources": "many-sources-mu",
}


def figure_of(claim: str) -> str | None:
    """The name of a claim's exhibit. None for one that only a formula or a count settles."""
    return next((figure for start, figure in _FIGURES.items() if claim.startswith(start)), None)
