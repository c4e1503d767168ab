"""What survives a restart, and what a bad disk cannot break."""

import asyncio
import json
import shutil
import sys
from pathlib import Path

import pytest
import yaml

from cpower_mqtt.daemon.state import store
from cpower_mqtt.daemon.state.journal import Journal
from tests.support.pictures import png
from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until

FORMAT_1 = Path(__file__).parents[2] / "data" / "state-format-1.json"
FORMAT_2 = FORMAT_1.with_name("state-format-2.state")


@pytest.fixture
def file(site):
    path = site.folder / "state" / "cpower.state"
    path.parent.mkdir()
    return path


async def test_pages_return_after_a_power_cut_and_a_kill_but_expired_ones_do_not(site, file):
    card = await site.add_sign()

    async def run():
        return await asyncio.create_subprocess_exec(
            sys.executable, "-m", "cpower_mqtt", "run", "-c", site.write_config()
        )

    process = await run()
    try:
        await until(lambda: site.client.availability() == "online")
        await site.client.ok("set", {"pages": {"brief": {"text": "Brief", "lifetime": 600}, "kept": "Kept"}})
        await until(lambda: file.exists() and "Kept" in file.read_text())
        card.cut_power()
    finally:
        process.kill()
        await process.wait()
    await until(lambda: site.client.availability("bridge") == "offline")  # the will
    card.restore_power()
    site.clock.skip(601)
    await site.start()
    assert card.texts == ["Kept"]
    await site.state(pages=["kept"])


async def test_everything_wanted_comes_back(site, file):
    card = await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    await site.client.ok("set", {"style": {"color": "cyan"}, "brightness": 33, "power": "off"})
    await site.client.ok("set/window/title", png(2000, 400))
    await site.client.ok("set/window/value", {"text": [{"text": "a", "color": "red"}, "b"], "lifetime": 500})
    before = [window.content for window in card.windows]
    await site.client.ok("do/notify", {"text": "Held", "hold": True, "id": "h"})
    await site.stop()
    assert file.stat().st_size < 20_000 and file.stat().st_mode & 0o077 == 0
    card.cut_power()
    card.restore_power()
    site.clock.skip(300)
    await site.start()
    assert (card.texts, card.power) == (["Held"], False)
    await site.client.ok("do/dismiss", "h")
    assert [window.content for window in card.windows] == before
    await site.state(brightness=33, text="", windows={"title": "", "value": "ab"})
    await site.skip(200)
    assert card.texts[1] == ""


async def test_format_1_opens_whole(site, file, caplog):
    """The fixture is what a release wrote. It must never be edited to suit the code."""
    old = shutil.copy(FORMAT_1, file.with_suffix(".json"))
    site.clock.set_wall("2026-12-20T12:01:00+00:00")
    card = await site.add_sign(windows=TWO_WINDOWS)
    for _ in ("taken over", "from the new file"):
        await site.restart()
        await site.state(
            windows={"title": "Lobby", "value": "21.5"},
            pages=["main", "logo", "split", "timer"],
            notification={"id": "door", "text": "Door open"},
            brightness=40,
            color="amber",
            power_schedule={"start": "07:30", "end": "22:15"},
        )
        assert card.texts == ["Door open"] and "WARNING" not in caplog.text
    assert old.read_bytes() == FORMAT_1.read_bytes() and caplog.text.count("taking over") == 1


@pytest.fixture
async def format_2_site(site, file):
    """The signs and settings under which a release wrote the fixture, a minute later."""
    shutil.copy(FORMAT_2, file)
    site.clock.set_wall("2026-12-20T12:01:00+00:00")
    site.settings |= yaml.safe_load(FORMAT_2.with_suffix(".yaml").read_text())
    await site.add_sign(windows=TWO_WINDOWS)
    await site.add_sign("gate")
    await site.add_sign("shop", programs={"Open": 1})
    return site


async def test_format_2_opens_whole(format_2_site, caplog):
    """The fixture is what a release wrote. It must never be edited to suit the code."""
    site = format_2_site
    for _ in ("as released", "as saved again"):
        await site.restart()
        await site.state(
            windows={"title": "Lobby", "value": "21.5"},
            pages=["split", "main", "timer", "lunch", "chart", "logo"],
            disabled_pages=["chart"],
            notification={"id": "door", "text": "Door open"},
            notifications=2,
            brightness=40,
            color="amber",
            power_schedule={"start": "07:30", "end": "22:15"},
        )
        await site.state("gate", page="news", pages=["news", "other"], rotation="OFF", power="OFF")
        await site.state("shop", program="Open")
        assert site.daemon.values.readings == {
            "cars": 3,
            "power": 500,
            "weather": {"sky": "Nebel über Zürich", "t": -1.5},
            "capacity": 100,
            "free": 97,
        }
        assert site.daemon.values.scope.history == {"power": [100, 200, 300, 400, 500]}
        assert site.cards["lobby"].texts == ["Door open"] and "WARNING" not in caplog.text


async def test_format_2_keeps_its_lifetimes(format_2_site):
    site = format_2_site
    await site.start()
    await site.skip(3600)
    await site.state(windows={"title": "Lobby", "value": ""}, notifications=1)
    assert site.daemon.values.readings["power"] == 500
    await site.skip(3600)
    await site.state(pages=["main", "timer", "lunch", "chart", "logo"])
    assert site.daemon.values.readings["power"] is None


async def test_format_2_still_knows_the_retained_messages_that_it_had(format_2_site):
    site = format_2_site
    for topic, payload in (
        ("cpower/lobby/set/window/title", "Stale"),
        ("news", "Old news"),
        ("gate/in", "1"),
    ):
        await site.client.publish(topic, payload, retain=True)
    await site.start()
    await site.client.ok("get")  # answered after the replays
    await site.state(text="Lobby")
    assert site.cards["gate"].texts == ["Fresh news"]
    assert site.daemon.values.readings["cars"] == 3


async def test_an_unknown_key_costs_only_itself(site, file, caplog):
    kept = {"windows": {"main": {"payload": {"text": "Kept"}, "sparkle": 1}}, "hue": 2}
    signs = {"lobby": kept, "gate": kept | {"pages": {"a": 5}, "mode": "disco"}, "door": []}
    file.with_suffix(".json").write_text(json.dumps({"version": 1, "signs": signs, "other": 3}))
    cards = [await site.add_sign(name) for name in signs]
    await site.start()
    assert [card.texts for card in cards] == [["Kept"], ["Kept"], []]
    assert "windows.main.sparkle, hue" in caplog.text and len(list(file.parent.glob("*.damaged-*"))) == 3


async def test_an_unknown_key_inside_content_costs_only_itself(site, file, caplog):
    windows = {"main": {"payload": {"text": [{"text": "Kept", "glow": 1}], "sparkle": 1}}}
    page = {"payload": {"duration": 5, "hue": 2}, "windows": windows, "fills_sign": True}
    lobby = {"windows": windows, "pages": {"a": page}}
    file.with_suffix(".json").write_text(json.dumps({"version": 1, "signs": {"lobby": lobby}}))
    await site.start()
    await site.state(text="Kept", pages=["main", "a"])
    assert all(f"unknown key {key}" in caplog.text for key in ("text.0.glow", "sparkle", "hue"))


async def test_it_is_written_only_for_a_change(site, file):
    await site.start()
    await site.client.ok("set/text", "Same")
    await site.hurry(lambda: file.exists() and "Same" in file.read_text())
    written = file.stat()
    for _ in range(3):
        await site.client.ok("set/text", "Same")
        await site.skip(31)
    await site.stop()
    assert (file.stat().st_ino, file.stat().st_mtime_ns) == (written.st_ino, written.st_mtime_ns)


@pytest.mark.parametrize(
    "damage", [b"", b'{"version": 1, "signs": {"lob', b"\xff\xfe\0", b"[]", b'{"version": 1, "signs": 3}']
)
@pytest.mark.parametrize("suffix", [".json", ".state"])
async def test_a_damaged_file_is_set_aside(site, file, caplog, damage, suffix):
    file.with_suffix(suffix).write_bytes(damage)
    await site.start()
    await site.client.ok("set/text", "Fresh")
    await site.stop()
    assert [aside.read_bytes() for aside in file.parent.glob("*.damaged-*")] == [damage]
    assert "is damaged" in caplog.text and "Fresh" in file.read_text()


@pytest.mark.parametrize("suffix", [".json", ".state"])
async def test_a_newer_file_is_never_overwritten(site, file, caplog, suffix):
    file = file.with_suffix(suffix)
    file.write_text('{"version": 3, "new": "things"}')
    await site.start()
    await site.client.ok("set/text", "Works")
    await site.stop()
    assert json.loads(file.read_text()) == {"version": 3, "new": "things"} and "newer release" in caplog.text


async def test_a_full_disk_does_not_stop_the_bridge(site, file, caplog):
    file.with_name("cpower.state.new").symlink_to("/dev/full")
    await site.start()
    await site.client.ok("set/text", "Works")
    await site.hurry(lambda: "no space left" in caplog.text)
    await site.hurry(lambda: file.exists() and "Works" in file.read_text())


async def test_a_folder_that_cannot_be_written_is_said_once(site, caplog):
    await site.start(state_dir="config.yaml/state")
    for text in "abc":
        await site.client.ok("set/text", text)
        await site.skip(100)
    await site.stop()
    assert caplog.text.count("cannot write") == 1


async def test_content_for_a_window_that_is_gone_costs_only_itself(site, caplog):
    card = await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    await site.client.ok("set", {"windows": {"title": "Stays", "value": "Goes"}})
    site.settings["signs"]["lobby"]["windows"] = {"title": TWO_WINDOWS["title"]}
    await site.restart()
    assert card.texts == ["Stays"] and "saved window value is left out" in caplog.text


async def test_a_countdown_is_saved_at_once_and_remembered_until_a_clean_stop(site, file, monkeypatch):
    def has_zones():
        journal = Journal(file)
        if file.exists():
            journal.read()
        return journal.records.get("sign/lobby", {}).get("may_have_zones")

    monkeypatch.setattr(store, "_SAVE_DELAY", 1000.0)
    await site.start()
    await site.client.ok("set/text", {"countdown": 90})
    await until(has_zones)
    await site.client.ok("set/text", "Over")
    await site.skip(1001)
    await until(lambda: "Over" in file.read_text())
    assert has_zones()
    await site.stop()
    assert not has_zones()
