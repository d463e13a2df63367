"""What quantizing loses by the number of cells: equal cells, the best cells, and the bound."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from aoiagents.figures.axes import log_axis
from aoiagents.figures.one_mechanism import REPORT
from aoiagents.paper.charts import COLOURS, REFERENCE, curves
from aoiagents.paper.findings import NEGLIGIBLE, Claim, Exhibit, Findings, digits, share
from aoiagents.paper.markets import HIGH, LOW, exponential_market, uniform_market
from mechanisms import BestQuantized, Market, Optimal, Quantized
from mechanisms.analysis.loss_bound import quantization_loss, steepest_slope

SECTION = "Quantization"
_CELLS = (*range(1, 11), 12, 15, 20, 25, 30)
_CAP = 1.0
_STYLES = {
    "equal cells": {"color": COLOURS["quantized"]},
    "best cells": {"color": COLOURS["best-quantized"]},
    "bound": REFERENCE,
}


def findings() -> Findings:
    uniform = _losses(uniform_market())
    exponential = _losses(exponential_market())
    yield _loss_exhibit(
        "uniform", uniform, "Costs uniform on [5, 30]. The best cells gain little over equal ones here."
    )
    yield _loss_exhibit(
        "exponential",
        exponential,
        "Costs exponential on [0, 30]. Most equal cells cover costs that almost never occur, so placing the "
        "cells well, which the paper leaves as an open problem, pays greatly.",
    )
    yield _best_cells()
    yield _few_cells("uniform", "For costs uniform on [5, 30], 3 cells", uniform, 3)
    yield _few_cells("exponential", "For costs exponential on [0, 30], about 4 cells", exponential, 4)
    yield from _bound()
    yield from _quantizer()


def _losses(market: Market) -> pd.DataFrame:
    least = Optimal(market).expected_cost()

    def percent(kind: Callable[..., Quantized | BestQuantized]) -> list[float]:
        return [100 * (kind(market, levels=cells).expected_cost() / least - 1) for cells in _CELLS]

    return pd.DataFrame(
        {"cells": _CELLS, "equal cells": percent(Quantized), "best cells": percent(BestQuantized)}
    )


def _loss_exhibit(prior: str, data: pd.DataFrame, caption: str) -> Exhibit:
    title = f"Loss by number of cells: {prior}"
    losses = data.drop(columns="cells").to_numpy()
    figure = curves(data, title, "Cells", "Loss (% of the optimal cost)", styles=_STYLES, points=True)
    figure.add_scatter(
        x=[_CELLS[0], _CELLS[-1]], y=[100 * NEGLIGIBLE] * 2, mode="lines", name="negligible", line=REFERENCE
    )
    figure.update_yaxes(log_axis(min(losses.min(), 100 * NEGLIGIBLE), losses.max()))
    return Exhibit(
        f"loss-{prior}",
        SECTION,
        f"{caption} The dotted line is what the paper calls negligible.",
        ("g(x) = x and no cap. Equal cells divide the support evenly.",),
        data.rename(columns=lambda name: name if name == "cells" else f"{name} (loss in %)"),
        figure,
    )


def _best_cells() -> Exhibit:
    market = exponential_market()
    equal = Quantized(market, levels=4)
    best = BestQuantized(market, levels=4)
    edges = np.concatenate([each.edges(market.priors[0])[1:-1] for each in (equal, best)])
    reports = np.unique(np.r_[np.geomspace(0.02, HIGH, 120), edges, edges * (1 - 1e-9)])
    rules = {"optimal": Optimal(market), "equal cells": equal, "best cells": best}
    rates = {name: rule.clear(reports[:, None]).rates[:, 0] for name, rule in rules.items()}
    data = pd.DataFrame({"report": reports, **rates})
    styles = _STYLES | {"optimal": {"color": COLOURS["optimal"], "width": 1.5}}
    figure = curves(
        data, "Four equal cells and the best four", REPORT, "Rate (per unit of time)", styles=styles
    )
    first = market.priors[0].cdf(equal.edges(market.priors[0])[1])
    return Exhibit(
        "best-cells",
        SECTION,
        f"Costs exponential on [0, 30]. The first equal cell holds {first:.2%} of them, "
        "and treats them all as its midpoint. The best cells follow the optimal rate where the costs are.",
        ("g(x) = x and no cap.",),
        data,
        figure.update_xaxes(log_axis(0.02, HIGH)).update_yaxes(range=[0, 2.2]),
    )


def _few_cells(prior: str, subject: str, data: pd.DataFrame, cells: int) -> Claim:
    equal, best = (data.set_index("cells")[name] / 100 for name in ("equal cells", "best cells"))
    enough = equal.index[equal < NEGLIGIBLE]
    more = f"it takes {enough[0]}" if len(enough) else f"{_CELLS[-1]} lose {share(equal.iloc[-1])}"
    # Cut at the multiples of a step, as printed, a support may get one cell more than is counted.
    generous = best[cells + 1]
    return Claim(
        f"few-cells-{prior}",
        f"{subject} make the loss negligible.",
        f"under {share(NEGLIGIBLE)}",
        f"{share(equal[cells])}; {more}; even the best {cells + 1} cells lose {share(generous)}",
        equal[cells] < NEGLIGIBLE,
    )


def _bound() -> Findings:
    markets = {
        "Uniform, no cap": uniform_market(),
        f"Exponential, cap {_CAP:g}": exponential_market(cap=_CAP),
    }
    results = {
        (name, cells): quantization_loss(markets[name], levels=cells) for name in markets for cells in _CELLS
    }
    data = pd.DataFrame(
        [(*key, each.loss, each.bound) for key, each in results.items()],
        columns=["panel", "cells", "equal cells", "bound"],
    )
    title = "The loss beside its bound"
    figure = curves(data, title, "Cells", "Loss (per unit of time)", styles=_STYLES, panels="panel")
    yield Exhibit(
        "loss-bound",
        SECTION,
        "The bound is the steepest slope of the virtual cost, times the highest rate, times the width of a "
        "cell. It holds, but is too loose to choose a number of cells by.",
        (
            "g(x) = x. The printed bound takes the cap as the highest rate, and is infinite without one.",
            "For the uniform prior we use the demand at its lowest cost, which no rate exceeds. The "
            f"exponential prior starts at 0, where the demand is infinite, so it gets a cap of {_CAP:g}.",
        ),
        data,
        figure.update_yaxes(type="log", dtick=3),
    )
    used = data["equal cells"] / data["bound"]
    yield Claim(
        "loss-bound",
        "The loss is at most the Lipschitz constant times the cap times the step.",
        "at most 100% of the bound",
        f"at most {share(used.max())} of it in {len(data)} cases; with no cap the printed bound is infinite",
        used.max() <= 1,
    )
    slopes = [steepest_slope(market.priors[0]) for market in markets.values()]
    printed = [2, 1 + math.exp(HIGH)]
    yield Claim(
        "lipschitz-constants",
        "The Lipschitz constants of the uniform and the exponential virtual cost.",
        " and ".join(map(digits, printed)),
        " and ".join(map(digits, slopes)),
        np.allclose(slopes, printed, rtol=1e-4),
    )
    losses = [quantization_loss(exponential_market(), step=step).relative_loss for step in (1, 0.1, 0.01)]
    yield Claim(
        "asymptotic-optimality",
        "The loss vanishes as the step shrinks.",
        f"falls below {share(NEGLIGIBLE)}",
        f"exponential prior: {', '.join(map(share, losses))} at steps of 1, 0.1 and 0.01",
        losses[0] > losses[1] > losses[2] >= 0 and losses[2] < NEGLIGIBLE,
    )


def _quantizer() -> Findings:
    step = 14.0
    report = 29.0
    midpoint = step * (math.floor(report / step) + 0.5)
    yield Claim(
        "quantizer-midpoint",
        "The optimal rule can be applied to the midpoint of any report's cell.",
        "a midpoint within [5, 30]",
        f"a step of {step:g} sends the report {report:g} to {midpoint:g}",
        LOW <= midpoint <= HIGH,
    )
    counted = math.ceil((HIGH - LOW) / step)
    cells = len(Quantized(uniform_market(), step=step).edges(uniform_market().priors[0])) - 1
    yield Claim(
        "cell-count",
        f"There are ⌈(high − low) / step⌉ cells, here for a step of {step:g} on [5, 30].",
        str(counted),
        str(cells),
        cells == counted,
    )
