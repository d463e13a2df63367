"""Search a mechanism, through `clear` alone, for ways to game it and for outcomes that it must not give."""

from aoiagents.auditing.auditor import audit
from aoiagents.auditing.counterexample import Counterexample
from aoiagents.auditing.findings import Audit, Check, MechanismAudit

__all__ = ["Audit", "Check", "Counterexample", "MechanismAudit", "audit"]
