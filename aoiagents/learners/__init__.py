"""How sources learn what to report. None starts with a pull toward the truth or the equilibrium."""

from collections.abc import Mapping
from types import MappingProxyType

from aoiagents.learners.counterfactual import FictitiousPlay, Hedge, RegretMatching
from aoiagents.learners.fixed import Markup, Truthful
from aoiagents.learners.imitation import Imitate
from aoiagents.learners.learner import Learner
from aoiagents.learners.observation import Observation
from aoiagents.learners.policy_gradient import PolicyGradient
from aoiagents.learners.reinforcement import Bandit, QLearning, RothErev

#: The class behind each `kind` of a scenario.
BUILT_IN: Mapping[str, type[Learner]] = MappingProxyType(
    {
        "truthful": Truthful,
        "hedge": Hedge,
        "bandit": Bandit,
        "fictitious-play": FictitiousPlay,
        "regret-matching": RegretMatching,
        "q-learning": QLearning,
        "roth-erev": RothErev,
        "policy-gradient": PolicyGradient,
        "markup": Markup,
        "imitate": Imitate,
    }
)

__all__ = [
    "Bandit",
    "FictitiousPlay",
    "Hedge",
    "Imitate",
    "Learner",
    "Markup",
    "Observation",
    "PolicyGradient",
    "QLearning",
    "RegretMatching",
    "RothErev",
    "Truthful",
]
