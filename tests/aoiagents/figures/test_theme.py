from aoiagents.figures.theme import mechanism_colours, plain, translucent


def test_a_mechanism_keeps_its_colour_whatever_stands_beside_it():
    alone = mechanism_colours(["optimal"]) | mechanism_colours(["mine"])
    together = mechanism_colours(["naive", "mine", "vcg", "optimal"])
    assert alone.items() <= together.items()


def test_colours_are_distinct_and_do_not_depend_on_the_order():
    labels = ["naive", "optimal", "best-quantized", *(f"rule {number}" for number in range(30))]
    colours = mechanism_colours(labels)
    assert len(set(colours.values())) == len(labels)
    assert colours == mechanism_colours(reversed(labels))


def test_users_text_holds_no_markup():
    assert plain("<b>$x$ & %{y}") == "&lt;b&gt;&#36;x&#36; &amp; &#37;{y}"


def test_translucent_keeps_the_channels():
    assert translucent("#0072b2", 0.25) == "rgba(0,114,178,0.25)"
