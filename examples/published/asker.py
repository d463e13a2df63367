"""The two pricing rules of Asker, Fershtman and Pakes (2022). Each asks the price that it values most."""

import numpy as np

from aoiagents import Learner


class Asynchronous(Learner):
    """Moves only the value of the price that it used toward what that price earned."""

    compiled = True
    prices = 100
    learning_rate = 0.1

    def start(self):
        self.candidates = np.linspace(*self.report_range, self.prices)
        self.values = self.rng.uniform(10, 20, self.prices)

    def report(self, costs):
        return np.full(len(costs), self.candidates[self.values.argmax()])

    def learn(self, observed):
        used = self.candidates.searchsorted(observed.report)
        self.values[used] += self.learning_rate * (observed.payoff - self.values[used])


class Synchronous(Asynchronous):
    """Moves the value of every price toward what it would have earned."""

    feedback = "counterfactual"

    def learn(self, observed):
        payoffs = observed.payments - observed.cost * observed.rates
        self.values += self.learning_rate * (payoffs - self.values)
