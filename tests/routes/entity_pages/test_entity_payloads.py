"""What each kind of entity shows, and that it can be drawn on the usual signs."""

import json

import pytest

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.control.preview import preview_payload
from cpower_mqtt.homeassistant.core.messages import RegistryEntry
from cpower_mqtt.homeassistant.core.source import CoreEntities
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.routes.entities import EntityState
from cpower_mqtt.routes.entity_pages.payload import entity_payload
from cpower_mqtt.timing import Clock

NOW = 1_700_000_000.0
SOON = "2023-11-14T22:15:00+00:00"  # 100 s after NOW
UNIT = "unit_of_measurement"
SONG = {"media_title": "So What", "media_artist": "Miles Davis"}


def payload_of(entity_id, state, attributes, size=(64, 16), precision=None, **keys):
    source = CoreEntities(Clock())
    source.states[entity_id] = EntityState(entity_id, state, {"icon": "mdi:home"} | attributes, NOW, NOW)
    source.registry[entity_id] = RegistryEntry("demo", None, None, precision)
    return entity_payload({"entity": entity_id, **keys}, source, size, NOW)


def text_of(payload):
    text = payload["text"]
    return text if isinstance(text, str) else "".join(run["text"] for run in text)


KINDS = [
    ("sensor.outside", "21.50", {UNIT: "°C"}, "21.50 °C", {}),
    ("sensor.power", "0.30000000000000004", {UNIT: "kW"}, "0.3 kW", {}),
    ("sensor.battery", "64", {UNIT: "%"}, "64%", {"progress": 64}),
    ("sensor.change", "-4", {UNIT: "%"}, "-4%", {}),
    ("sensor.code", "007", {}, "007", {}),
    ("sensor.battery", "unknown", {UNIT: "%"}, "--", {}),
    ("input_number.guests", "4.0", {"step": 1.0}, "4", {}),
    ("weather.home", "rainy", {"temperature": 12.0, "temperature_unit": "°C"}, "12 °C", {}),
    ("weather.home", "unavailable", {"temperature": 12.0}, "--", {}),
    ("timer.tea", "active", {"finishes_at": SOON}, "", {"countdown": NOW + 100}),
    ("timer.tea", "paused", {"remaining": "0:02:10"}, "", {"countdown": 130, "paused": True}),
    ("timer.tea", "idle", {}, "idle", {}),
    ("sensor.bus", SOON, {}, "", {"countdown": NOW + 100}),
    ("sensor.boot", "2023-11-14T22:13:00+00:00", {}, "", {"since": NOW - 20}),
    ("media_player.den", "playing", SONG, "So What - Miles Davis", {}),
    ("sensor.note", '{"a": "{{ 1 }}"}', {}, '{"a": "{{ 1 }}"}', {}),
    ("sensor.note", "a\tb\nc\td", {}, "a b c d", {}),
]


@pytest.mark.parametrize(("entity_id", "state", "attributes", "text", "others"), KINDS)
def test_each_kind(entity_id, state, attributes, text, others):
    payload = payload_of(entity_id, state, attributes)
    assert payload | {"text": text_of(payload)} == {"icon": "mdi:home", "text": text, **others}


@pytest.mark.parametrize("size", [(64, 16), (96, 32), (128, 32), (192, 64)])
async def test_each_kind_is_drawn_without_a_warning(size):
    sign = {"host": "127.0.0.1", "width": size[0], "height": size[1]}
    config = Config.model_validate({"signs": {"lobby": sign}})
    pool = RenderPool(config.media)
    try:
        for entity_id, state, attributes, *_ in KINDS:
            named = attributes | {"friendly_name": "Living room temperature"}
            payload = json.dumps(payload_of(entity_id, state, named, size)).encode()
            _, warnings = await preview_payload(payload, config, config.signs["lobby"], pool, None)
            assert not warnings, payload
    finally:
        pool.close()


@pytest.mark.parametrize(
    ("state", "precision", "text"),
    [("21.25", 1, "21.3"), ("-0.04", 1, "0.0"), ("7", 2, "7.00"), ("1e3", 0, "1000")],
)
def test_display_precision(state, precision, text):
    assert text_of(payload_of("sensor.a", state, {}, precision=precision)) == text


@pytest.mark.parametrize(
    ("size", "text"),
    [
        ((64, 16), "5"),
        ((32, 32), "5"),
        ((96, 32), "Living room...\n5"),
        ((192, 32), "Living room temperature\n5"),
    ],
)
def test_the_name_shows_where_there_is_room(size, text):
    assert text_of(payload_of("sensor.a", "5", {"friendly_name": "Living room temperature"}, size)) == text


@pytest.mark.parametrize(("attribute", "text"), [("brightness", "50%"), ("modes", "a, b"), ("absent", "--")])
def test_attributes(attribute, text):
    attributes = {"brightness": 128, "modes": ["a", "b"]}
    assert text_of(payload_of("light.desk", "on", attributes, attribute=attribute)) == text


def test_other_keys_win():
    keys = {"icon": "mdi:phone", "text": "Phone", "chart": [1, 2]}
    assert payload_of("sensor.battery", "64", {UNIT: "%"}, **keys) == keys


def test_overtime_applies_only_while_there_is_a_countdown():
    assert payload_of("timer.tea", "active", {"finishes_at": SOON}, overtime=True)["overtime"]
    assert "overtime" not in payload_of("timer.tea", "idle", {}, overtime=True)


def test_an_idle_player_shows_nothing_whatever_stands_beside_it():
    assert payload_of("media_player.den", "idle", SONG, icon="mdi:music") == {}


def test_an_icon_from_another_set_is_left_out():
    assert "icon" not in payload_of("sensor.a", "5", {"icon": "phu:bulb"})
