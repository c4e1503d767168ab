"""Each kind of `entity` page, with the icons and words of a real Home Assistant and a read-only user."""

from datetime import UTC, datetime, timedelta

from tests.support.waiting import until

SOON = datetime.now(UTC).replace(microsecond=0) + timedelta(days=2)
UNIT = "unit_of_measurement"
# By entity: its state and attributes, and then the text and the icon of its page.
KINDS = {
    "sensor.outside": ("21.5", {"device_class": "temperature", UNIT: "°C"}, "21.5 °C", "mdi:thermometer"),
    "sensor.power": ("3412", {"device_class": "power", UNIT: "W"}, "3412 W", "mdi:flash"),
    "sensor.phone": ("64", {"device_class": "battery", UNIT: "%"}, "64%", "mdi:battery-60"),
    "sensor.flat": ("unknown", {"device_class": "battery", UNIT: "%"}, "--", "mdi:battery-unknown"),
    "sensor.bins": (SOON.isoformat(), {"device_class": "timestamp"}, "", "mdi:clock"),
    "sensor.own": ("5", {"icon": "mdi:cat"}, "5", "mdi:cat"),
    "binary_sensor.door": ("on", {"device_class": "door"}, "Open", "mdi:door-open"),
    "binary_sensor.gate": ("off", {"device_class": "door"}, "Closed", "mdi:door-closed"),
    "binary_sensor.plain": ("on", {}, "On", "mdi:checkbox-marked-circle"),
    "weather.home": (
        "rainy",
        {"temperature": 12.3, "temperature_unit": "°C"},
        "12.3 °C",
        "mdi:weather-rainy",
    ),
    "media_player.den": (
        "playing",
        {"device_class": "speaker", "media_title": "So What", "media_artist": "Miles Davis"},
        "So What - Miles Davis",
        "mdi:speaker-play",
    ),
}


async def start(site, ha, pages, **configuration):
    await ha.start(timer={"tea": {"duration": "0:05:00"}}, **configuration)
    await ha.ask("serve_icons_and_words", ["sensor", "binary_sensor", "weather", "media_player", "timer"])
    for entity_id, (state, attributes, *_) in KINDS.items():
        await ha.ask("set_state", entity_id, state, attributes)
    await site.add_sign(height=16, pages=pages)  # too low for names
    await site.start(homeassistant=await ha.ask("token"))


async def shows(site, page, text, icon):
    """Wait until the page has been drawn with this text and icon, and return its content."""
    pages = site.daemon.signs["lobby"]._display.rotation.configured_pages

    def content():
        return pages[page].items["main"].content if page in pages else None

    try:
        await until(lambda: content() and (content().plain_text, content().icon) == (text, icon), timeout=10)
    except AssertionError:
        raise AssertionError(f"{page} should show {text!r} and {icon}, but has {content()!r}") from None
    return content()


async def test_each_kind(site, ha):
    await start(site, ha, {entity_id: {"entity": entity_id} for entity_id in (*KINDS, "timer.tea")})
    contents = {page: await shows(site, page, text, icon) for page, (*_, text, icon) in KINDS.items()}
    assert contents["sensor.phone"].progress == 64
    assert contents["sensor.bins"].countdown == SOON

    await shows(site, "timer.tea", "Idle", "mdi:timer-outline")
    await ha.call("start", "timer.tea")
    end = (await shows(site, "timer.tea", "", "mdi:timer-outline")).countdown
    assert end == datetime.fromisoformat((await ha.shows("timer.tea"))["finishes_at"])
    await ha.call("pause", "timer.tea")
    pages = site.daemon.signs["lobby"]._display.rotation.configured_pages
    await until(lambda: pages["timer.tea"].items["main"].content.paused)
    assert 270 < pages["timer.tea"].items["main"].content.countdown <= 300

    await ha.ask("set_state", "media_player.den", "idle", {})
    await until(lambda: "media_player.den" not in site.client.state()["pages"])
    assert site.client.state()["last_error"] is None


async def test_its_language_and_the_registrys_icon_and_precision(site, ha):
    pages = {"door": {"entity": "binary_sensor.door"}, "pool": {"entity": "sensor.pool"}}
    await start(site, ha, pages, homeassistant={"language": "de"})
    await shows(site, "door", "Geöffnet", "mdi:door-open")
    await ha.ask("register_sensor", "pool", "mdi:pool", 1)
    await ha.ask("set_state", "sensor.pool", "24.449", {"icon": "mdi:cat", UNIT: "°C"})
    await shows(site, "pool", "24.4 °C", "mdi:pool")
