"""The economics of buying fresh data: priors, age costs, markets and mechanisms."""

from collections.abc import Mapping
from types import MappingProxyType

from mechanisms.age_costs import AgeCost, ExponentialAgeCost, LogAgeCost, PowerAgeCost
from mechanisms.allocation import AllocationMechanism
from mechanisms.benchmark import Benchmark
from mechanisms.best_quantized import BestQuantized
from mechanisms.errors import InputError
from mechanisms.first_price import FirstPrice
from mechanisms.loss_bound import quantization_loss
from mechanisms.market import Market, Source
from mechanisms.mechanism import Mechanism
from mechanisms.optimal import Optimal
from mechanisms.outcome import Estimate, Outcome, Schedule
from mechanisms.pay_as_bid import CompleteInfo, Naive
from mechanisms.posted_price import PostedPrice
from mechanisms.priors import Exponential, Histogram, Prior, Uniform
from mechanisms.quantized import Quantized
from mechanisms.scoring import ScoreMechanism
from mechanisms.simulation import Timeline, simulate_updates
from mechanisms.truncated import Truncated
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
