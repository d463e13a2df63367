"""The economics of buying fresh data: priors, age costs, markets and mechanisms."""

from collections.abc import Mapping
from types import MappingProxyType

from mechanisms.analysis.loss_bound import quantization_loss
from mechanisms.analysis.timeline import Timeline, simulate_updates
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.base.allocation import AllocationMechanism
from mechanisms.base.mechanism import Mechanism
from mechanisms.base.scoring import ScoreMechanism
from mechanisms.benchmark import Benchmark
from mechanisms.best_quantized import BestQuantized
from mechanisms.complete_info import CompleteInfo
from mechanisms.first_price import FirstPrice
from mechanisms.inputs.errors import InputError
from mechanisms.learned_optimal import LearnedOptimal
from mechanisms.market.age_costs import AgeCost, ExponentialAgeCost, LogAgeCost, PowerAgeCost
from mechanisms.market.channel import Channel
from mechanisms.market.integrated_age_costs import FunctionAgeCost
from mechanisms.market.known_costs import Fixed
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate, ExpectedOutcome, Outcome, Schedule
from mechanisms.market.places import Place
from mechanisms.market.priors import Exponential, Histogram, Prior, Uniform
from mechanisms.market.rate_age_costs import CurveAgeCost, RateAgeCost
from mechanisms.market.shock import Shock, ShockedPrior
from mechanisms.market.source import Source
from mechanisms.market.truncated import Truncated
from mechanisms.market.valuation import Valuation
from mechanisms.naive import Naive
from mechanisms.optimal import Optimal
from mechanisms.posted_price import PostedPrice
from mechanisms.quantized import Quantized
from mechanisms.second_price import SecondPrice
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
        "second-price": SecondPrice,
        "best-quantized": BestQuantized,
        "learned-optimal": LearnedOptimal,
    }
)

__all__ = [
    "VCG",
    "AdaptiveMechanism",
    "AgeCost",
    "AllocationMechanism",
    "Benchmark",
    "BestQuantized",
    "Channel",
    "CompleteInfo",
    "CurveAgeCost",
    "Estimate",
    "ExpectedOutcome",
    "Exponential",
    "ExponentialAgeCost",
    "FirstPrice",
    "Fixed",
    "FunctionAgeCost",
    "Histogram",
    "InputError",
    "LearnedOptimal",
    "LogAgeCost",
    "Market",
    "Mechanism",
    "Naive",
    "Optimal",
    "Outcome",
    "Place",
    "PostedPrice",
    "PowerAgeCost",
    "Prior",
    "Quantized",
    "RateAgeCost",
    "Schedule",
    "ScoreMechanism",
    "SecondPrice",
    "Shock",
    "ShockedPrior",
    "Source",
    "Timeline",
    "Truncated",
    "Uniform",
    "Valuation",
    "quantization_loss",
    "simulate_updates",
]
