"""How sources learn what to report. None starts with a pull toward the truth or the equilibrium."""

from collections.abc import Mapping
from types import MappingProxyType

from aoiagents.learners.bandit import Bandit
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.learner import Learner
from aoiagents.learners.base.observation import Observation
from aoiagents.learners.fictitious_play import FictitiousPlay
from aoiagents.learners.hedge import Hedge
from aoiagents.learners.imitate import Imitate
from aoiagents.learners.markup import Markup
from aoiagents.learners.policy_gradient import PolicyGradient
from aoiagents.learners.q_learning import QLearning
from aoiagents.learners.regret_matching import RegretMatching
from aoiagents.learners.roth_erev import RothErev
from aoiagents.learners.tabular_q import TabularQ
from aoiagents.learners.truthful import Truthful

#: The class behind each `kind` of a scenario.
BUILT_IN: Mapping[str, type[Learner]] = MappingProxyType(
    {
        "truthful": Truthful,
        "hedge": Hedge,
        "bandit": Bandit,
        "fictitious-play": FictitiousPlay,
        "regret-matching": RegretMatching,
        "q-learning": QLearning,
        "tabular-q": TabularQ,
        "roth-erev": RothErev,
        "policy-gradient": PolicyGradient,
        "markup": Markup,
        "imitate": Imitate,
    }
)

__all__ = [
    "Bandit",
    "FictitiousPlay",
    "GridLearner",
    "Hedge",
    "Imitate",
    "Learner",
    "Markup",
    "Observation",
    "PolicyGradient",
    "QLearning",
    "RegretMatching",
    "RothErev",
    "TabularQ",
    "Truthful",
]
