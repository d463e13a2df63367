"""The economics of buying fresh data: priors, age costs, markets and mechanisms."""

from collections.abc import Mapping
from types import MappingProxyType

from mechanisms.analysis.loss_bound import quantization_loss
from mechanisms.analysis.timeline import Timeline, simulate_updates
from mechanisms.base.allocation import AllocationMechanism
from mechanisms.base.mechanism import Mechanism
from mechanisms.base.scoring import ScoreMechanism
from mechanisms.benchmark import Benchmark
from mechanisms.best_quantized import BestQuantized
from mechanisms.complete_info import CompleteInfo
from mechanisms.first_price import FirstPrice
from mechanisms.inputs.errors import InputError
from mechanisms.market.age_costs import AgeCost, ExponentialAgeCost, LogAgeCost, PowerAgeCost
from mechanisms.market.known_costs import Fixed
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate, Outcome, Schedule
from mechanisms.market.priors import Exponential, Histogram, Prior, Uniform
from mechanisms.market.source import Source
from mechanisms.market.truncated import Truncated
from mechanisms.naive import Naive
from mechanisms.optimal import Optimal
from mechanisms.posted_price import PostedPrice
from mechanisms.quantized import Quantized
from mechanisms.vcg import VCG

#: The class behind each `kind` of a scenario.
BUILT_IN: Mapping[str, type[Mechanism]] = MappingProxyType(
    {
        "naive": Naive,
        "benchmark": Benchmark,
        "optimal": Optimal,
        "quantized": Quantized,
        "complete-info": CompleteInfo,
        "vcg": VCG,
        "posted-price": PostedPrice,
        "first-price": FirstPrice,
        "best-quantized": BestQuantized,
    }
)

__all__ = [
    "VCG",
    "AgeCost",
    "AllocationMechanism",
    "Benchmark",
    "BestQuantized",
    "CompleteInfo",
    "Estimate",
    "Exponential",
    "ExponentialAgeCost",
    "FirstPrice",
    "Fixed",
    "Histogram",
    "InputError",
    "LogAgeCost",
    "Market",
    "Mechanism",
    "Naive",
    "Optimal",
    "Outcome",
    "PostedPrice",
    "PowerAgeCost",
    "Prior",
    "Quantized",
    "Schedule",
    "ScoreMechanism",
    "Source",
    "Timeline",
    "Truncated",
    "Uniform",
    "quantization_loss",
    "simulate_updates",
]
