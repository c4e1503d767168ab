"""The examples with tables, fed with the very messages that their comments give."""

import re

import pytest

from cpower_mqtt.datatypes.colors import COLORS
from tests.examples.test_recipes import EXAMPLES, feed, start  # noqa: F401
from tests.render.helpers import BLACK, colors_of

SIZES = [(64, 16), (96, 32), (128, 32), (192, 64)]


def message_of(example):
    """The topic and the payload of the example's `mosquitto_pub`."""
    comments = re.sub(r"(?m)^#", "", (EXAMPLES / example).read_text())
    return re.search(r"(?s)mosquitto_pub -r -t (\S+) -m '(.*?)'", comments).groups()


@pytest.fixture
def show(site, start):  # noqa: F811
    async def show(example, sign, width, height, colors="full"):
        card = await site.add_sign(sign, width=width, height=height)
        settings = {"port": site.servers[sign].port, "width": width, "height": height, "colors": colors}
        await start(example, **{sign: settings})
        await feed(site, sign, *message_of(example))
        return card

    return show


async def test_late_departures_are_red_and_old_ones_go(site, show):
    card = await show("departures.yaml", "stop", 128, 32)
    await site.state("stop", text="12\tAirport\tnow\n7\tZürich\t! 8 min\n104\tHarbour\t15 min")
    on_time = {BLACK, COLORS["amber"], COLORS["white"]}
    rows = [colors_of(card.picture().crop((0, top, 128, top + 10))) for top in (0, 11, 22)]
    assert rows == [on_time, {BLACK, COLORS["red"]}, on_time]

    await feed(site, "stop", "stop/departures", "[]")
    assert not card.picture().getbbox()
    await feed(site, "stop", *message_of("departures.yaml"))
    await site.skip(301)
    assert not card.picture().getbbox()


async def test_prices_are_shown_as_written(site, show):
    card = await show("prices.yaml", "counter", 96, 32)
    from_route = card.picture()
    rows = [["Espresso", "2.50"], ["Flat white", "4.10"], ["Muffin", "3.25"], ["Lunch", "12.00"]]
    payload = {"table": rows, "columns": [{}, {"color": "yellow"}]}
    await site.client.ok("set/page/prices", payload, to="counter")
    assert card.picture() == from_route and from_route.getbbox()


@pytest.mark.parametrize(("width", "height"), SIZES)
@pytest.mark.parametrize(("example", "sign"), [("departures.yaml", "stop"), ("prices.yaml", "counter")])
async def test_a_board_spans_a_mono_sign_of_any_size(site, show, example, sign, width, height):
    card = await show(example, sign, width, height, "mono")
    left, _, right, _ = card.picture().getbbox()
    assert left < width // 8 and right >= width - 3
    assert "warnings" not in site.client.results(sign)[-1]
