"""The figures and claims of the paper, recomputed.

Zhang, Arafa, Wei and Berry, "Optimal and Quantized Mechanism Design for Fresh Data Acquisition",
arXiv:2006.15751.
"""

from aoiagents.paper.findings import Exhibit
from aoiagents.paper.reproduction import Reproduction, reproduce

__all__ = ["Exhibit", "Reproduction", "reproduce"]
