import numpy as np
import pytest

from aoiagents.figures.sawtooth import sawtooth_figure
from mechanisms import Channel, CurveAgeCost, FirstPrice, Market, PowerAgeCost, Source, Uniform

LINEAR = PowerAgeCost(1)


def draw(channel, age_cost=LINEAR):
    market = Market([Source(Uniform(5, 30))], age_cost, channel=channel)
    return sawtooth_figure(FirstPrice(market, rate=0.5), [9], updates=100)


def test_each_update_is_marked_where_it_arrives_or_as_lost():
    age, arrived, lost = draw(Channel(loss=0.4, delay=0.5)).data
    assert min(age.y) == pytest.approx(0.5)
    sent = np.sort([*np.subtract(arrived.x, 0.5), *lost.x])
    # The last update is still on its way when the figure ends, unless it is lost.
    assert sent[sent < 199] == pytest.approx(2 * np.arange(1, 100))
    assert np.array(arrived.y[1:]) == pytest.approx(np.diff(arrived.x) + 0.5)


def test_an_overrun_queue_and_a_cost_of_the_rate_are_explained():
    assert "overrun" in draw(Channel(service_rate=0.4)).layout.title.subtitle.text
    assert "for each rate" in draw(None, CurveAgeCost([0.1, 0.5], [5, 1])).layout.annotations[0].text
