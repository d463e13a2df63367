"""The paper's closed forms for one source and the age cost x^α, as printed, mistakes included.

They are here only to be compared with the mechanisms.
"""

import numpy as np
from scipy import integrate, special

from mechanisms.numerics.arrays import Array


def benchmark_cost(high: Array | float, alpha: Array | float) -> Array:
    return np.asarray((high * (1 + 1 / alpha)) ** (alpha / (1 + alpha)))


def uniform_complete_info_cost(low: float, high: Array, alpha: Array) -> Array:
    power = (1 + 2 * alpha) / (1 + alpha)
    return benchmark_cost(1, alpha) * (high**power - low**power) / (power * (high - low))


def uniform_optimal_cost(low: float, high: Array, alpha: Array) -> Array:
    power = (1 + 2 * alpha) / (1 + alpha)
    return (
        benchmark_cost(2, alpha) * ((high - low / 2) ** power - (low / 2) ** power) / (power * (high - low))
    )


def exponential_complete_info_cost(high: Array, alpha: Array) -> Array:
    first = 2 * alpha / (1 + alpha) + 1 / alpha
    second = (2 * alpha + 1) / (1 + alpha)
    gammas = special.gamma(first) - special.gamma(second) * special.gammaincc(second, high)
    return benchmark_cost(1, alpha) * gammas / -np.expm1(-high)


def exponential_optimal_cost(high: Array, alpha: Array) -> Array:
    def integrand(cost: float, power: float) -> float:
        return (cost + np.expm1(cost)) ** power * np.exp(-cost)

    pairs = zip(high, alpha / (1 + alpha), strict=True)
    integrals = [integrate.quad(integrand, 0, top, args=(power,), epsrel=1e-10)[0] for top, power in pairs]
    return benchmark_cost(1, alpha) * np.array(integrals) / -np.expm1(-high)
