"""What a wrong size, window name or style does not fit is set aside, and returns with the right one."""

import base64
import io
import random

import pytest
from PIL import Image

from cpower_mqtt import aside_limits
from tests.support.site import TWO_WINDOWS

DAY = 86400
TITLE, VALUE = TWO_WINDOWS["title"], TWO_WINDOWS["value"]
RIGHT = {"width": 96, "height": 32, "colors": "full", "windows": TWO_WINDOWS}
NARROW = {"width": 48, "windows": {name: area | {"width": 48} for name, area in TWO_WINDOWS.items()}}
WIDE = {"width": 192, "windows": {name: area | {"width": 192} for name, area in TWO_WINDOWS.items()}}
MISTYPED = {"windows": {"title": TITLE, "valeu": VALUE}}
MISTAKES = {
    "narrow": NARROW,
    "wide": WIDE,
    "second window mistyped": MISTYPED,
    "first window mistyped": {"windows": {"titel": TITLE, "value": VALUE}},
    "first window missing": {"windows": {"value": VALUE}},
    "both mistyped": {"windows": {"a": TITLE, "b": VALUE}},
}
OWN_LAYOUT = {"layout": {"all": TITLE}, "windows": {"all": "Own"}}
BOTH = {"windows": {"title": "T", "value": "V"}}


@pytest.fixture(autouse=True)
async def started(site):
    await site.add_sign(poll_interval=3000, width=WIDE["width"])  # so that the card takes every mistake
    site.settings["signs"]["lobby"] |= RIGHT
    await site.start(styles={"alarm": {"color": "red"}})


async def change(site, settings, how="restart"):
    site.settings["signs"]["lobby"] |= RIGHT | settings
    await getattr(site, how)()
    await site.client.ok("get")  # answered once the sign is restored
    await site.settled()


def saved(site):
    return site.daemon.signs["lobby"].snapshot()


def texts(windows):
    return {name: content.payload["text"][0]["text"] for name, content in windows.items()}


def photo():
    file = io.BytesIO()
    Image.frombytes("RGB", (96, 16), random.Random(1).randbytes(96 * 16 * 3)).save(file, "PNG")
    return {"image": "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()}


@pytest.mark.parametrize("how", ["restart", "reload"])
@pytest.mark.parametrize("mistake", MISTAKES)
async def test_everything_returns_with_the_right_configuration(site, mistake, how):
    await site.client.ok("set", {"windows": {"title": "Title", "value": photo()}})
    await site.client.ok("set/page/own", OWN_LAYOUT)
    await site.client.ok("set/page/both", BOTH | {"duration": 7})
    await site.client.ok("set/page/first", {"windows": {"title": "T"}})
    await site.client.ok("set/page/second", {"windows": {"value": "V"}})
    await site.client.ok("set/page/photo", photo())
    for priority, content in enumerate([BOTH, {"windows": {"value": photo()}}, OWN_LAYOUT]):
        await site.client.ok("do/notify", content | {"hold": True, "priority": priority})
    before = saved(site)
    await change(site, MISTAKES[mistake], how)
    await site.restart()
    await change(site, {}, how)
    assert saved(site) == before
    await site.state(pages=["main", "own", "both", "first", "second", "photo"])
    assert site.cards["lobby"].texts == ["Own"]


@pytest.mark.parametrize("mistake", [NARROW, WIDE, {"colors": "mono"}])
async def test_a_picture_is_drawn_as_before_even_after_a_change_of_style(site, mistake):
    await site.client.ok("set/text", photo())
    await site.restart()
    before = site.daemon.signs["lobby"].view()
    await change(site, mistake)
    await site.client.ok("set/style", {"background": "blue"})
    await site.client.ok("set/style", {})
    await change(site, {})
    assert site.daemon.signs["lobby"].view().windows == before.windows


@pytest.mark.parametrize("how", ["restart", "reload"])
async def test_a_style_returns_with_its_name(site, how, caplog):
    await site.client.ok("set/text", {"text": "A", "style": "alarm"})
    await site.client.ok("set/page/a", BOTH | {"style": "alarm"})
    before = saved(site)
    styles = site.settings.pop("styles")
    await change(site, {}, how)
    assert "shows without its style 'alarm'" in caplog.text
    site.settings["styles"] = styles
    await change(site, {}, how)
    assert saved(site) == before


@pytest.mark.parametrize(
    ("command", "payload", "pages", "ids"),
    [
        ("set/text", "Other", {"a": {"all": "Own"}}, ["n"]),
        ("set/page/a", "New", {"a": {"main": "New"}}, ["n"]),
        ("set/page/a", "", {}, ["n"]),
        ("set/page/a/window/title", "New", {"a": {"title": "New"}}, ["n"]),
        ("do/notify", {"id": "n", "text": "New", "hold": True}, {"a": {"all": "Own"}}, ["n"]),
        ("do/dismiss", "n", {"a": {"all": "Own"}}, []),
        ("do/dismiss", "", {"a": {"all": "Own"}}, []),
        ("do/clear", "", {}, []),
    ],
)
async def test_what_was_replaced_or_removed_meanwhile_stays_away(site, command, payload, pages, ids):
    await site.client.ok("set/page/a", OWN_LAYOUT)
    await site.client.ok("do/notify", OWN_LAYOUT | {"id": "n", "hold": True})
    await change(site, NARROW)
    await site.client.ok(command, payload)
    assert [each.payload["id"] for each in saved(site).notifications] == ids
    await change(site, {})
    assert {name: texts(page.windows) for name, page in saved(site).pages.items()} == pages


async def test_a_window_joins_the_newer_windows_of_its_page(site):
    await site.client.ok("set/page/a", BOTH)
    await site.client.ok("set/page/b", {"windows": {"value": "V"}, "duration": 7})
    await change(site, MISTYPED)
    for name in "ab":
        await site.client.ok(f"set/page/{name}/window/title", "New")
    await change(site, {})
    pages = saved(site).pages
    assert texts(pages["a"].windows) == texts(pages["b"].windows) == {"title": "New", "value": "V"}
    assert pages["b"].payload["duration"] == 7


async def test_what_has_ended_meanwhile_stays_away(site):
    await site.client.ok("set/page/a", {"windows": {"value": "V"}, "lifetime": 100})
    await site.client.ok("do/notify", BOTH | {"hold": True})
    await change(site, MISTYPED)
    await site.client.ok("do/dismiss", "")
    await site.skip(101)
    await change(site, {})
    assert not saved(site).pages and not saved(site).notifications


async def test_it_is_kept_for_30_days_across_restarts(site, caplog):
    await site.client.ok("set", BOTH)
    await change(site, MISTYPED)
    assert "window value does not fit the configuration; it is kept for 30 days" in caplog.text
    await site.skip(29 * DAY)
    await site.restart()
    assert "value" in saved(site).windows
    await site.skip(DAY + 3600)
    assert "is deleted: it has been kept for 30 days" in caplog.text
    await change(site, {})
    assert texts(saved(site).windows) == {"title": "T"}


async def test_the_oldest_goes_when_too_much_is_set_aside(site, caplog, monkeypatch):
    monkeypatch.setattr(aside_limits, "MOST_BYTES", 1000)
    await site.client.ok("set/page/newer", OWN_LAYOUT | {"windows": {"all": "n" * 500}})
    await site.client.ok("set/page/older", {"windows": {"value": "o" * 500}})
    await change(site, MISTYPED)
    await site.skip(DAY)
    await change(site, {"width": 48, "windows": {"title": NARROW["windows"]["title"]}})
    await change(site, {})
    assert list(saved(site).pages) == ["newer"] and "MB are set aside" in caplog.text


async def test_a_notification_returns_after_the_card_has_refused_a_size_too_large(site, caplog):
    card = site.cards["lobby"]
    await site.client.ok("do/notify", {"text": "Alarm", "hold": True})
    await change(site, {"width": 2 * card.width})
    assert "notification 1 (window main) does not fit" in caplog.text
    card.violations.clear()
    await change(site, {})
    assert card.texts == ["Alarm"]
