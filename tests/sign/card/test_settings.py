"""Power, brightness, the power schedule and the card's clock."""

import os
import subprocess
import sys
from datetime import datetime, time, timedelta

import pytest


async def test_power_in_any_spelling(site):
    await site.start()
    for payload, on in [
        ("OFF", False),
        ("on", True),
        ("False", False),
        ("1", True),
        ({"state": 0}, False),
        ('"ON"\n', True),
    ]:
        await site.client.ok("set/power", payload)
        assert site.cards["lobby"].power is on
    assert "neither ON nor OFF" in (await site.client.error("set/power", "maybe"))["message"]


async def test_a_percent_reads_back_as_set_while_the_level_matches(site):
    await site.start()
    card = site.cards["lobby"]
    for payload in ("50", "50%", "50.0", {"brightness": 50}):
        await site.client.ok("set/brightness", payload)
    assert (card.brightness, card.counts["set_brightness"]) == ((16,) * 24, 1)
    await site.state(brightness=50, brightness_auto=False)
    card.brightness = (31,) * 24
    await site.skip(31)
    await site.state(brightness=100)


async def test_auto_and_hourly_brightness(site):
    site.clock.set_wall("2026-06-01T03:30:00+00:00")
    await site.start()
    await site.client.ok("set/brightness", [0, 1, 2, 10] + ["auto"] * 20)
    await site.state(brightness=10, brightness_auto=False)
    await site.skip(3600)
    await site.state(brightness=None, brightness_auto=True)
    for command, payload in [
        ("set/brightness", "40"),
        ("set/brightness_auto", "ON"),
        ("set/brightness_auto", "OFF"),
    ]:
        await site.client.ok(command, payload)
    await site.state(brightness=40)


async def test_the_cards_schedule_is_not_fought(site):
    await site.start()
    card = site.cards["lobby"]
    await site.client.ok("set", {"power_schedule": {"start": "07:30", "end": "22:15"}, "power": "OFF"})
    assert (card.schedule, card.power) == ((time(7, 30), time(22, 15)), False)
    await site.state(power_schedule={"start": "07:30", "end": "22:15"})
    card.power = True
    await site.restart()
    assert card.power
    await site.client.ok("set/power_schedule", "off")
    assert card.schedule is None


def assert_clock(card, iso):
    assert abs(card.time - datetime.fromisoformat(iso)) < timedelta(seconds=10)


@pytest.mark.parametrize(
    ("start", "before", "after", "offset"),
    [
        ("2026-03-29T00:59:40+00:00", "2026-03-29T01:59:40", "2026-03-29T03:00:30", "+02:00"),
        ("2026-10-25T00:59:40+00:00", "2026-10-25T02:59:40", "2026-10-25T02:00:30", "+01:00"),
    ],
)
async def test_summer_time(site, start, before, after, offset):
    card = await site.add_sign(timezone="Europe/Berlin", poll_interval="1h")
    site.clock.set_wall(start)
    await site.start()
    assert_clock(card, before)
    await site.client.ok("set/text", {"text": "Lasts", "lifetime": "10m"})
    await site.skip(50)
    assert_clock(card, after)
    assert card.texts == ["Lasts"]
    await site.hurry(lambda: site.client.state()["time"].endswith(offset))


def test_zones_need_no_system_files():
    script = (
        "from cpower_mqtt.config.models.signs import SignConfig\n"
        "print(SignConfig(host='127.0.0.1', width=1, height=1, timezone='Europe/Berlin').timezone)"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONTZPATH": ""}, capture_output=True, text=True
    )
    assert result.stdout == "Europe/Berlin\n"


async def test_a_host_that_boots_in_1970_leaves_the_clock_alone(site):
    site.clock.set_wall("1970-01-01T00:00:30+00:00")
    await site.start()
    await site.skip(100)
    assert (await site.client.error("do/sync_clock"))["code"] == "host_clock"
    assert site.cards["lobby"].counts["set_time"] == 0
    site.clock.set_wall("2026-05-05T12:00:00+00:00")
    await site.skip(30)
    assert_clock(site.cards["lobby"], "2026-05-05T12:00:30")


async def test_the_clock_is_set_on_drift_and_periodically_unless_turned_off(site):
    card, untouched = await site.add_sign(), await site.add_sign("gate", clock_sync=False)
    await site.start()
    await site.skip(31)
    assert card.counts["set_time"] == 1
    card.time += timedelta(seconds=20)
    await site.skip(31)
    assert card.counts["set_time"] == 2
    await site.skip(3600)
    assert (card.counts["set_time"], untouched.counts["set_time"]) == (3, 0)
