"""Telling tacit collusion from poor learning, where costs are known."""

from aoiagents.experiment.collusion.study import examine_collusion

__all__ = ["examine_collusion"]
