import itertools
import math

from aoiagents.figures.theme import mechanism_colours, plain, translucent


def test_a_mechanism_keeps_its_colour_whatever_stands_beside_it():
    alone = mechanism_colours(["optimal"]) | mechanism_colours(["mine"])
    together = mechanism_colours(["mine", "quantized", "optimal"])
    assert alone.items() <= together.items()


def test_colours_are_distinct_and_do_not_depend_on_the_order():
    labels = ["naive", "optimal", "best-quantized", *(f"rule {number}" for number in range(30))]
    colours = mechanism_colours(labels)
    assert len(set(colours.values())) == len(labels)
    assert colours == mechanism_colours(reversed(labels))


def test_no_plug_in_gets_nearly_the_colour_of_another_mechanism():
    for number in range(100):
        colours = mechanism_colours(["optimal", "naive", f"a.py:Rule{number}", f"b.py:Other{number}", "mine"])
        for pair in itertools.combinations(colours.values(), 2):
            assert math.dist(*(bytes.fromhex(colour[1:]) for colour in pair)) > 60


def test_users_text_holds_no_markup():
    assert plain("<b>$x$ & %{y}") == "&lt;b&gt;&#36;x&#36; &amp; &#37;{y}"


def test_translucent_keeps_the_channels():
    assert translucent("#0072b2", 0.25) == "rgba(0,114,178,0.25)"
