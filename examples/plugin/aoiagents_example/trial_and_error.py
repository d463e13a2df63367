"""A learner that sees nothing but its own rate and payment."""

import numpy as np

from aoiagents.learners import Learner


class TrialAndError(Learner):
    """Tries a random report in about `trials` of its first rounds, and otherwise the best one so far."""

    feedback = "own"
    trials = 1000

    def start(self):
        self.candidates = self.candidates[::3]
        self.tries, self.rates, self.payments = np.zeros((3, len(self.candidates)))

    def report(self, costs):
        # One try of a report teaches its payoff at every cost: payment - cost * rate.
        best = (self.payments - costs[:, None] * self.rates).argmax(axis=1)
        trying = self.rng.random(len(costs)) < np.exp(-self.tries.sum() / self.trials)
        at_random = self.rng.integers(len(self.candidates), size=len(costs))
        return self.candidates[np.where(trying, at_random, best)]

    def learn(self, observed):
        tried = self.candidates.searchsorted(observed.report)
        self.tries[tried] += 1
        self.rates[tried] += (observed.rate - self.rates[tried]) / self.tries[tried]
        self.payments[tried] += (observed.payment - self.payments[tried]) / self.tries[tried]
