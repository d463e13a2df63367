from aoiagents import load_scenario
from dashboard.pages.compare import _with_places_counted


def test_the_many_places_of_one_run_are_counted_and_those_of_two_are_compared():
    city = load_scenario("city").resolved
    plain = load_scenario("two-uniform").resolved
    assert _with_places_counted([city, plain]) == [{**city, "places": 12}, plain]
    assert _with_places_counted([city, city, plain]) == [city, city, plain]
