"""`bar_color` as a list, as a virtual card shows it."""

from itertools import groupby

import pytest

from cpower_mqtt.content.content import content_of
from cpower_mqtt.datatypes.colors import color_name
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import problems_in


def bottom_row(card):
    """The colours along the lowest row, from the left, with each stretch named once."""
    picture = card.picture().convert("RGB")
    row = [color_name(picture.getpixel((x, picture.height - 1))) for x in range(picture.width)]
    return [name for name, _ in groupby(name for name in row if name != "black")]


@pytest.mark.parametrize(
    ("chart", "colors", "shown", "codes"),
    [
        ([1, 2, 3], ["red", None, [0, 0, 255]], ["red", "white", "blue"], []),
        ([1, 2, 3], "['red', None, '#00f']", ["red", "white", "blue"], []),
        ([1, 2, 3], ["000011", "000022", "000033"], ["#000011", "#000022", "#000033"], []),
        ([1, 2, 3], [255, 0, 0], ["red"], []),
        ([1, None, 3], ["red", "green", "blue"], ["red", "blue"], []),
        ([1, 2, 3], ["red"], ["red", "white"], ["approximated"]),
        ([1], ["red", "blue"], ["red"], ["ignored"]),
        ([1, 5, 9] * 96, ["red", "green", "blue"] * 96, ["green"], []),
        ([], [], [], []),
    ],
)
async def test_each_bar_has_its_colour_also_after_a_restart(site, chart, colors, shown, codes):
    card = await site.add_sign(width=96)
    await site.start()
    result = await site.client.send("set/text", {"chart": chart, "bar_color": colors})
    assert (bottom_row(card), [warning["code"] for warning in result.get("warnings", [])]) == (shown, codes)
    await site.restart()
    await site.client.ok("set/style", {"align": "left"})
    assert bottom_row(card) == shown


async def test_a_line_changes_colour_and_a_bar_stays_visible_on_its_own_colour(site):
    card = await site.add_sign()
    await site.start()
    chart = {"chart": [1, 1], "bar_color": ["red", "blue"]}
    await site.client.ok("set/text", chart | {"chart_type": "line", "chart_min": 1, "chart_max": 2})
    assert bottom_row(card) == ["red", "blue"]
    await site.client.ok("set/text", chart | {"background": "red"})
    assert card.picture().convert("RGB").getpixel((5, 5)) == (0, 0, 0)


def test_a_mistake_names_its_point():
    with pytest.raises(InputError) as raised:
        content_of({"chart": [1, 2], "bar_color": ["red", "gren"]})
    assert [problem.field for problem in problems_in(raised.value)] == ["bar_color.1"]
