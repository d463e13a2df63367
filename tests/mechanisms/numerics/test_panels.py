import numpy as np
import pytest

from mechanisms.numerics.panels import ROUNDING, Lookup, fit_panels


@pytest.mark.parametrize("seed", range(5))
def test_a_kink_and_a_jump_are_found_and_the_slopes_beside_them_are_right(seed):
    kink, jump = np.sort(np.random.default_rng(seed).uniform(0.1, 1.9, 2)) + np.array([0, 1])

    def sample(x):
        values = np.exp(x) + np.abs(x - kink) + (x > jump)
        return values, ROUNDING * values

    curve = fit_panels(sample, np.arange(4.0), 1e-11, most=256)
    assert curve.breaks == pytest.approx([kink, jump], abs=1e-10)
    near = kink + np.array([-1e-8, 1e-8])
    assert curve.slope(near) == pytest.approx(np.exp(near) + np.array([-1, 1]), abs=1e-7)


def test_noise_is_reported_and_not_chased():
    rng = np.random.default_rng(0)
    curve = fit_panels(
        lambda x: (x + 1e-6 * rng.random(x.shape) * (x > 1), ROUNDING * x), np.arange(3.0), 1e-11, 16
    )
    assert curve.edges.tolist() == [0, 1, 2]
    assert (curve.roughness > 0).tolist() == [False, True]


def test_a_lookup_agrees_with_its_function_at_jumps_and_far_from_one():
    def function(x):
        with np.errstate(divide="ignore"):
            return (x < 3.3) / np.sqrt(x)

    points = np.concatenate([np.geomspace(1e-40, 1e40, 20_001), np.linspace(3.2, 3.4, 999), [0, np.inf]])
    assert Lookup(function)(points) == pytest.approx(function(points), rel=1e-9, abs=0)
