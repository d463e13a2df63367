"""The demand of Calvano, Calzolari, Denicolò and Pastorello (2020), as a mechanism."""

import numpy as np

from mechanisms import Mechanism, Outcome


class Logit(Mechanism):
    """Each source sells its logit share at its own price. The outside good has the utility 0."""

    quality = 2.0
    differentiation = 0.25

    def clear(self, reports):
        appeal = np.exp((self.quality - reports) / self.differentiation)
        rates = appeal / (1 + appeal.sum(axis=-1, keepdims=True))
        return Outcome(rates=rates, payments=rates * reports)
