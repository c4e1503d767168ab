"""The settings that an owner ends up with must be the true ones, on cards that differ in every way."""

import asyncio
from collections import deque

import pytest

from cpower_mqtt.checkup import MAX_QUESTIONS
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.simulator import Faults, VirtualHabits, VirtualTraits
from cpower_mqtt.simulator.behaviour.habits import QUERIES
from tests.checkup.bench import check, new_card
from tests.checkup.owner import ScriptedOwner
from tests.support.virtual_time import in_virtual_time

USUAL = {
    "colors": "full",
    "encoding": "ascii",
    "text_command": "pure",
    "image_format": "auto",
    "packet_size": 512,
    "lost_window": "refused",
    "picture_effects": True,
    "wide_pictures": False,
    "divide_windows": True,
    "timers": "card",
    "glyph_width": 0.5,
    "style": {"animate": True},
}
# The card, how it is reached, the settings that differ from the usual, and some findings.
CARDS = {
    "plain": (
        {"width": 96, "height": 32},
        {},
        {"font_sizes": [8, 12, 16, 24, 32]},
        {
            "says_virtual": True,
            "model": "C-Power5200",
            "size_from": "card",
            "idle": "keep",
            "reboot": "reset",
            "battery": True,
        },
    ),
    "one-socket chip": (
        {
            "encoding": "latin-1",
            "habits": VirtualHabits(
                close_after_reply=True, listen_pause=0.05, one_connection=True, battery=False
            ),
            "traits": VirtualTraits(colors="mono", font_sizes=(8, 16), glyph_width=0.625, scroll_speed=50),
        },
        {},
        {"encoding": "latin-1", "colors": "mono", "font_sizes": [8, 16], "glyph_width": 0.625},
        {"close_after_reply": True, "listen_pause": pytest.approx(0.05, abs=0.02), "battery": False},
    ),
    "old, on an echoing line, wrongly sized": (
        {
            "old": True,
            "encoding": "gbk",
            "habits": VirtualHabits(lost_window="ignored", baud=9600),
            "traits": VirtualTraits(
                colors="red_green", font_sizes=(16,), gif="refused", countdown_runs=False
            ),
        },
        {"framing": "serial", "faults": Faults(echo=True), "width": 96, "height": 32},
        {"encoding": "gbk", "colors": "red_green", "font_sizes": [16], "text_command": "rich"}
        | {"image_format": "simple", "lost_window": "ignored", "timers": "bridge", "style": None}
        | {"timeout": 2},
        {
            "size_from": "owner",
            "frame_fits": True,
            "echo": True,
            "says_virtual": True,
            "marks_replies": False,
            "reboot": None,
        },
    ),
    "behind a proxy": (
        {
            "encoding": "cp1251",
            "habits": VirtualHabits(idle="close", idle_seconds=3, reboot="clean", lost_window="acknowledged"),
            "traits": VirtualTraits(
                colors="rgb", wide_pictures="scrolled", glyph_width=0.75, scroll_speed=20
            ),
        },
        {"framing": "mac"},
        {"encoding": "cp1251", "colors": "rgb", "wide_pictures": True, "glyph_width": 0.75}
        | {"lost_window": "acknowledged"},
        {"framing": "mac", "idle": "close", "idle_seconds": 3, "reboot": "clean"},
    ),
    "acknowledges what it cannot show": (
        {
            "encoding": "cp1250",
            "habits": VirtualHabits(idle="reset", reboot="refusal", boot_seconds=4),
            "traits": VirtualTraits(pure_text="acknowledged", gif="acknowledged", picture_effects=False),
        },
        {},
        {"encoding": "cp1250", "text_command": "rich", "image_format": "simple", "picture_effects": False}
        | {"style": None},
        {"pure_text": "unseen", "gif": "unseen", "idle": "reset", "idle_seconds": 2, "reboot": "refusal"},
    ),
    "small packets, slow queries": (
        {
            "encoding": "big5",
            "habits": VirtualHabits(
                idle="forget", idle_seconds=1, slow={"free_space": 3.5}, unanswered=frozenset({"get_time"})
            ),
            "traits": VirtualTraits(
                packet_size=200, large_packets="ignored", simple="ignored", animation=False
            ),
        },
        {},
        {"encoding": "big5", "packet_size": 200, "image_format": "gif", "style": None},
        {"idle": "forget", "large_packets": "ignored", "battery": None},
    ),
    "tiny, without a degree sign": (
        {
            "width": 32,
            "height": 8,
            "encoding": "latin-1",
            "traits": VirtualTraits(colors="mono", degree_sign=False, wide_pictures="cut", clock_runs=False),
        },
        {"faults": Faults(noise=True)},
        {"colors": "mono", "font_sizes": [8], "timers": "bridge"},
        {"encoding": "latin-1", "letters_right": False, "wide_pictures": "cut"},
    ),
    "one window, and text that stands": (
        {"height": 32, "traits": VirtualTraits(divide_windows=False, text_blinks=False, font_sizes=(8, 16))},
        {},
        {"divide_windows": False, "font_sizes": [8, 16]},
        {"text_blinks": False},
    ),
    "large and slow, wrongly sized": (
        {
            "width": 192,
            "height": 64,
            "encoding": "cp1253",
            "habits": VirtualHabits(packet_seconds=0.7),
            "traits": VirtualTraits(font_sizes=(12, 24, 56), simple="acknowledged", scroll_speed=70),
        },
        {"width": 96, "height": 32},
        {"encoding": "cp1253", "font_sizes": [12, 24, 56], "image_format": "gif", "timeout": 2},
        {"size_from": "card", "simple": "unseen"},
    ),
}


def card_of(name):
    return new_card(**{"width": 64, "height": 16} | CARDS[name][0])


@pytest.mark.parametrize("name", CARDS)
@in_virtual_time
async def test_the_settings_are_the_true_ones(name):
    _, way, differences, findings = CARDS[name]

    card = card_of(name)
    owner = ScriptedOwner(card)
    report = await check(card, owner, **way)
    true = USUAL | {"width": card.width, "height": card.height, "font_sizes": [8, 12, 16]} | differences
    true["scroll_speed"] = pytest.approx(card.traits.scroll_speed, rel=0.04)
    assert report.settings == {key: value for key, value in true.items() if value is not None}
    assert {key: getattr(report.findings, key) for key in findings} == findings
    assert SignConfig(host="127.0.0.1", **report.settings)
    asked = [question for question in owner.questions if not question.doubt]
    assert [question.number for question in asked] == list(range(1, len(asked) + 1))
    assert all(question.number < question.total <= MAX_QUESTIONS for question in asked[:-1])
    assert (asked[-1].key, asked[-1].total) == ("power_cut", len(asked))
    assert (card.showing, card.zones, card.flash_writes, card.restarts) == ("playlist", {}, 0, 0)
    assert {name for name in card.counts if name.startswith("set_")} == {"set_timer", "set_zones"}


UNWILLING = VirtualTraits(
    pure_text="ignored", gif="ignored", simple="ignored", packet_size=64, large_packets="ignored"
)


@pytest.mark.parametrize(
    ("habits", "traits"),
    [
        (VirtualHabits(unanswered=frozenset(QUERIES) - {"get_brightness"}, lost_window="ignored"), UNWILLING),
        (
            VirtualHabits(slow=dict.fromkeys(QUERIES.keys() - {"get_time"}, 3.5), lost_window="ignored"),
            UNWILLING,
        ),
        (VirtualHabits(slow=dict.fromkeys(QUERIES, 3.5)), VirtualTraits()),
        (
            VirtualHabits(idle="forget", idle_seconds=0.5, unanswered=frozenset({"get_time"})),
            VirtualTraits(pure_text="acknowledged"),
        ),
        (
            VirtualHabits(
                close_after_reply=True,
                listen_pause=1,
                unanswered=frozenset(QUERIES) - {"get_time"},
                lost_window="ignored",
            ),
            UNWILLING,
        ),
    ],
    ids=["silent", "slow and silent", "slow", "forgetful", "hangs up and pauses"],
)
@in_virtual_time
async def test_unattended_takes_under_forty_timeouts(habits, traits):
    start = asyncio.get_running_loop().time()
    report = await check(new_card(habits=habits, traits=traits), attended=False)
    seconds = asyncio.get_running_loop().time() - start
    assert seconds < 39
    assert (report.settings["lost_window"], report.findings.packet_size) == (
        habits.lost_window,
        traits.packet_size,
    )


@in_virtual_time
async def test_unattended_tells_slow_from_silent_and_claims_nothing_that_needs_eyes():
    card = new_card(habits=VirtualHabits(slow={"free_space": 3.5}, unanswered=frozenset({"get_fonts"})))
    report = await check(card, attended=False)
    queries = report.findings.queries
    assert (queries["free_space"].seconds, queries["get_fonts"].outcome) == (3.5, "ignored")
    assert set(report.settings) == {
        "width",
        "height",
        "packet_size",
        "lost_window",
        "text_command",
        "image_format",
    }
    assert (report.answers, card.violations, card.showing) == ({}, [], "playlist")


@pytest.mark.parametrize("lost", range(24))
@in_virtual_time
async def test_one_lost_reply_changes_no_setting(lost):
    faults = Faults(script=deque(["ok"] * lost + ["drop"]))
    lossy, sound = [await check(new_card(), faults=each, attended=False) for each in (faults, None)]
    assert lossy.settings == sound.settings and not faults.script


@pytest.mark.parametrize(("glyph_width", "timers"), [(0.5, "card"), (0.75, None)])
@in_virtual_time
async def test_a_narrow_sign_is_asked_only_about_a_time_that_fits(glyph_width, timers):
    habits = VirtualHabits(unanswered=frozenset({"get_time"}))
    report = await check(new_card(32, 8, habits=habits, traits=VirtualTraits(glyph_width=glyph_width)))
    assert (report.settings.get("timers"), "clock" in report.answers) == (timers, bool(timers))
