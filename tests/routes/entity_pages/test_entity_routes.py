"""A page with `entity` is a configured page that follows Home Assistant."""

import pytest

from cpower_mqtt.daemon.checks import load
from cpower_mqtt.daemon.daemon import Daemon
from cpower_mqtt.errors import CPowerError
from tests.deployment.process import CHECKOUT
from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until

OUTSIDE = {"entity": "sensor.outside"}


@pytest.fixture
async def core(site):
    core = await site.add_core()
    core.set("sensor.outside", "21.5", friendly_name="Outside")
    return core


def saved(site):
    return site.daemon.signs["lobby"].snapshot()


async def shows(site, text):
    """Wait until the page `outside` has this text, and return what the card then shows."""
    rotation = site.daemon.signs["lobby"]._display.rotation

    def texts():
        page = rotation.configured_pages.get("outside")
        return [item.text for item in page.items.values()] if page else []

    await until(lambda: any(text in each for each in texts()))
    await site.settled()
    return site.cards["lobby"].picture().tobytes()


async def start(site, pages, **settings):
    card = await site.add_sign(pages=pages, **settings)
    await site.start()
    await shows(site, "21.5")
    return card


async def test_it_follows_the_entity_and_sends_only_new_pixels(site, core):
    card = await start(site, {"outside": OUTSIDE})
    before, sends = card.picture().tobytes(), card.content_sends
    await site.skip(61)
    core.set("sensor.outside", "21.5", friendly_name="Outside", signal=3)
    await site.reload()
    await site.skip(1)
    core.set("sensor.outside", "22.5", friendly_name="Outside")
    assert await shows(site, "22.5") != before
    assert card.content_sends == sends + 1


async def test_page_keys_and_its_place_count(site, core):
    pages = {
        "first": "A",
        "outside": OUTSIDE
        | {"hours": "00:00-23:59", "days": "mon-sun", "dates": "01-01..12-31", "duration": 4},
        "last": "B",
        "early": OUTSIDE | {"order": -1, "enabled": False},
    }
    await start(site, pages)
    await site.state(pages=["early", "first", "outside", "last"], disabled_pages=["early"], last_error=None)


async def test_a_change_leaves_a_program_and_a_held_page_alone(site, core):
    await start(site, {"outside": OUTSIDE, "news": "News"})
    await site.client.ok("do/show_page", {"page": "news", "hold": True})
    core.set("sensor.outside", "22.5")
    await shows(site, "22.5")
    assert site.daemon.signs["lobby"].state()["page"] == "news"
    await site.client.ok("set/program", "default")
    core.set("sensor.outside", "23.5")
    await shows(site, "23.5")
    assert site.daemon.signs["lobby"].state()["display"] == "playlist"


async def test_a_command_replaces_it_until_the_sign_is_cleared(site, core):
    card = await start(site, {"outside": OUTSIDE})
    await site.client.ok("set/page/outside", "Mine")
    mine = card.picture().tobytes()
    core.set("sensor.outside", "22.5")
    assert await shows(site, "22.5") == mine
    await site.client.ok("do/clear")
    assert await shows(site, "22.5") != mine


async def test_saved_content_shows_until_core_is_there(site, core):
    card = await start(site, {"outside": OUTSIDE | {"color": "green"}})
    before = card.picture().tobytes()
    await site.stop()
    await core.stop()
    await site.start()
    assert await shows(site, "21.5") == before


async def test_an_edit_takes_effect_and_a_removed_page_leaves_nothing(site, core):
    core.set("sensor.inside", "19.5")
    await start(site, {"outside": OUTSIDE})
    site.settings["signs"]["lobby"]["pages"] = {"outside": {"entity": "sensor.inside"}}
    await site.reload()
    await shows(site, "19.5")
    site.settings["signs"]["lobby"]["pages"] = {}
    await site.restart()
    await site.state(pages=[])
    assert (saved(site).pages, saved(site).entity_pages) == ({}, {})


async def test_a_stopwatch_in_another_window_runs_on(site, core):
    windows = {"title": {"since": "now"}, "value": OUTSIDE}
    await start(site, {"outside": {"windows": windows}}, windows=TWO_WINDOWS)
    pages = site.daemon.signs["lobby"]._display.rotation.configured_pages
    anchor = pages["outside"].items["title"].anchor
    core.set("sensor.outside", "22.5")
    await shows(site, "22.5")
    assert anchor is not None
    assert pages["outside"].items["title"].anchor is anchor


async def test_a_player_has_a_page_only_while_it_plays(site, core):
    core.set("media_player.den", "idle")
    await start(site, {"song": {"entity": "media_player.den"}, "outside": OUTSIDE})
    for _ in range(2):
        core.set("media_player.den", "playing", media_title="So What")
        await site.state(pages=["song", "outside"])
        core.set("media_player.den", "idle")
        await site.state(pages=["outside"])


async def test_a_misspelt_entity_gets_a_suggestion(site, core, caplog):
    await site.add_sign(pages={"outside": {"entity": "sensor.outsid"}})
    await site.start()
    await shows(site, "--")
    assert "has no entity 'sensor.outsid'; did you mean 'sensor.outside'" in caplog.text


async def test_no_payload_can_name_an_entity(site, core):
    await start(site, {"outside": OUTSIDE}, windows=TWO_WINDOWS)
    for command in ("set/page/other", "do/notify"):
        for payload in (OUTSIDE | {"text": "x"}, {"windows": {"title": OUTSIDE}}):
            assert (await site.client.send(command, payload))["status"] == "error"


@pytest.mark.parametrize(
    ("page", "message"),
    [
        (OUTSIDE, "homeassistant.url` and `homeassistant.token"),
        ({"windows": {"main": OUTSIDE}}, "homeassistant.url` and `homeassistant.token"),
        ({"entity": "outside"}, "should be an entity's id"),
        ({"attribute": "humidity"}, "needs an `entity`"),
        (OUTSIDE | {"windows": {"main": "A"}}, "belongs inside one of them"),
        (OUTSIDE | {"items": ["A"]}, "fills its window"),
        (OUTSIDE | {"style": "loud"}, "unknown style"),
    ],
)
async def test_mistakes(site, page, message):
    await site.add_sign(pages={"outside": page})
    with pytest.raises(CPowerError, match=message):
        load(site.write_config())


async def test_the_example(site, core, monkeypatch, caplog):
    core.set("weather.home", "rainy", temperature=12, temperature_unit="°C", humidity=80)
    core.set("binary_sensor.front_door", "on")
    core.set("timer.tea", "idle")
    core.set("media_player.kitchen", "off")
    card = await site.add_sign("hall", width=128)
    monkeypatch.setenv("HA_TOKEN", core.token)
    monkeypatch.setenv("CPOWER_HOMEASSISTANT__URL", core.url)
    monkeypatch.setenv("CPOWER_MQTT__PORT", str(site.broker.port))
    monkeypatch.setenv("CPOWER_MQTT__VERSION", "3.1.1")
    monkeypatch.setenv("CPOWER_STATE_DIR", str(site.folder))
    monkeypatch.setenv("CPOWER_SIGNS__HALL__PORT", str(site.servers["hall"].port))
    site.daemon = await Daemon(load(CHECKOUT / "examples/entity-pages.yaml").config, site.clock).__aenter__()
    await site.state("hall", pages=["weather", "door", "tea", "climate"], page="weather", last_error=None)
    await until(lambda: card.picture().getbbox())
    assert "has no" not in caplog.text


@pytest.mark.parametrize(
    "beside",
    [
        "Bare text",
        {"clock": "seconds", "color": [1, 2, 3], "background": "navy"},
        {"items": ["A", {"text": [{"text": "B", "size": 8}]}]},
        {"table": [{"a": 1, "b": None}], "columns": ["a", {"key": "b", "title": "B"}]},
        {"chart": [1, None, 3], "bar_color": ["red", None, "green"]},
        {"image": "data:image/gif;base64,R0lGODlhAQABAIAAAP///wAAACwAAAAAAQABAAACAkQBADs="},
    ],
)
async def test_any_content_may_stand_in_another_window(site, core, beside):
    await start(site, {"outside": {"windows": {"title": beside, "value": OUTSIDE}}}, windows=TWO_WINDOWS)
    sign = site.daemon.signs["lobby"]
    assert list(sign._display.rotation.pages["outside"].items) == ["title", "value"]
    assert sign.last_error is None


async def test_a_restored_page_has_the_present_state_and_follows_again(site, core):
    card = await start(site, {"outside": OUTSIDE})
    await site.client.ok("set/page/outside", "Sent")
    await site.skip(61)
    core.set("sensor.outside", "22.5", friendly_name="Outside")
    replaced = await shows(site, "22.5")
    await site.client.ok("do/restore_page", "outside")
    restored = card.picture().tobytes()
    assert restored != replaced
    await site.skip(61)
    core.set("sensor.outside", "23.5", friendly_name="Outside")
    assert await shows(site, "23.5") != restored
