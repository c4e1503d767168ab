"""The examples that show Home Assistant's lists, against a stand-in for it."""

import pytest

from cpower_mqtt.routes.route import Route
from tests.examples.test_recipes import start  # noqa: F401
from tests.examples.test_tables import SIZES
from tests.support.waiting import until

EVENTS = [
    {"summary": "Dentist", "start": "2030-12-23T14:30:00+01:00", "end": "2030-12-23T15:00:00+01:00"},
    {"summary": "Bins out", "start": "2030-12-23", "end": "2030-12-24"},
    {"summary": "Yoga", "start": "2030-12-23T08:00:00+00:00", "end": "2030-12-23T09:00:00+00:00"},
    {"summary": "Tomorrow", "start": "2030-12-24T07:00:00+01:00", "end": "2030-12-24T08:00:00+01:00"},
    {"summary": "Christmas Eve", "start": "2030-12-24", "end": "2030-12-25"},
]
DAYS = [
    {"datetime": "2030-12-23T11:00:00+00:00", "condition": "sunny", "temperature": 12.4, "templow": 3},
    {"datetime": "2030-12-24T11:00:00+00:00", "condition": "rainy", "temperature": 7.6, "templow": -0.2},
    {"datetime": "2030-12-25T11:00:00+00:00", "condition": "snowy", "temperature": -1, "templow": -11},
    {"datetime": "2030-12-26T11:00:00+00:00", "condition": "fog", "temperature": 2, "templow": 0},
]


@pytest.fixture
def show(site, start, monkeypatch):  # noqa: F811
    async def show(example, width=128, height=32):
        site.clock.set_wall("2030-12-23T09:30:00+01:00")
        card = await site.add_sign("hall", width=width, height=height)
        core = await site.add_core()
        core.set("calendar.family", "on")
        core.set("weather.home", "sunny")
        core.feeds = {"calendar.family": EVENTS, "weather.home": DAYS}
        monkeypatch.setenv("CPOWER_HOMEASSISTANT__URL", core.url)
        monkeypatch.setenv("CPOWER_HOMEASSISTANT__TOKEN", core.token)
        monkeypatch.setenv("CPOWER_TIMEZONE", "Europe/Berlin")
        await start(example, hall={"port": site.servers["hall"].port, "width": width, "height": height})
        await until(lambda: site.client.state("hall").get("pages") and site.client.results("hall"))
        await site.settled()
        return card

    return show


async def assert_shows(site, rows):
    """Wait until the route gives these rows, and the card shows what it would if they were sent by hand."""
    (config,) = site.daemon.config.routes
    await until(lambda: Route(config).apply(None, b"", site.daemon.values.scope).payload["table"] == rows)
    await until(lambda: "route" in site.client.results("hall")[-1])
    await site.settled()
    from_route = site.cards["hall"].picture()
    await site.client.ok(config.command, {**config.payload, "table": rows}, to="hall")
    assert site.cards["hall"].picture() == from_route and from_route.getbbox()


async def test_the_agenda_has_what_is_left_of_today(site, show):
    card = await show("agenda.yaml")
    now = {"text": "Now", "color": "green"}
    await assert_shows(site, [["Today", "Bins out"], [now, "Yoga"], ["14:30", "Dentist"]])
    await site.skip(3600)
    await assert_shows(site, [["Today", "Bins out"], ["14:30", "Dentist"]])
    site.core.set_feed("calendar.family", [])
    await site.state("hall", pages=[])
    await until(lambda: not card.picture().getbbox())


async def test_the_forecast_has_three_days(site, show):
    await show("forecast.yaml")
    rows = [
        [{"icon": "mdi:weather-sunny", "color": "yellow"}, "Mon", "12°", "3°"],
        [{"icon": "mdi:weather-rainy", "color": "cyan"}, "Tue", "8°", "0°"],
        [{"icon": "mdi:weather-snowy", "color": "white"}, "Wed", "-1°", "-11°"],
    ]
    await assert_shows(site, rows)
    site.core.set_feed("weather.home", [{"datetime": DAYS[3]["datetime"], "temperature": 2}])
    await assert_shows(site, [[{"icon": None, "color": "white"}, "Thu", "2°", "--°"]])


@pytest.mark.parametrize(("width", "height"), SIZES)
@pytest.mark.parametrize("example", ["agenda.yaml", "forecast.yaml"])
async def test_each_fits_a_sign_of_any_size(site, show, example, width, height):
    card = await show(example, width, height)
    await site.client.sync()
    assert [(each["status"], each.get("warnings")) for each in site.client.results("hall")][-1] == (
        "ok",
        None,
    )
    assert card.picture().getbbox()[2] > width // 2
