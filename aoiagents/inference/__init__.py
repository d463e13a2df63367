"""From a log of bids to the sources' costs, and from those to what another mechanism would save."""

from aoiagents.inference.result import Inference
from aoiagents.inference.running import infer

__all__ = ["Inference", "infer"]
