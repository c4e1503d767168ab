"""From a topic to the card's window."""

import pytest

from cpower_mqtt.protocol import EFFECTS, PureText, RichText
from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until

WRITES = {"create_windows", "pure_text", "rich_text", "exit_show", "set_power", "set_brightness"}


async def test_text_arrives_with_its_style(site):
    await site.start()
    style = {"color": "#f00", "size": 16, "align": "right", "valign": "top", "effect": "move_up", "speed": 7}
    result = await site.client.send("set/text", {"text": "Hello", "transaction": {"n": 1}, **style})
    assert result == {"command": "set/text", "status": "ok", "transaction": {"n": 1}}
    assert site.cards["lobby"].windows[0].content == PureText(text="Hello", **style)
    await site.state(text="Hello", page="main", display="content", color="red")


@pytest.mark.parametrize(
    "link", [{}, {"serial": True}, {"mac": "020000a1b2c3"}], ids=["tcp", "serial", "mac"]
)
async def test_a_message_of_several_packets_over_each_framing(site, link):
    card = await site.add_sign(**link)
    await site.start()
    await site.client.ok("set/text", "0123456789" * 400)
    assert card.texts == ["0123456789" * 400]


async def test_until_told_the_card_is_left_alone(site):
    await site.start()
    await site.skip(3600)
    card = site.cards["lobby"]
    assert (card.showing, card.flash_writes, WRITES & card.counts.keys()) == ("playlist", 0, set())
    state = await site.state(power="ON", display="playlist")
    assert state["versions"]["app"] and state["model"]


async def test_every_named_effect(site):
    await site.start()
    for effect in EFFECTS:
        await site.client.ok("set/text", {"text": "Go", "effect": effect})
        assert site.cards["lobby"].windows[0].content.effect == effect


async def test_payloads_as_people_type_them(site):
    await site.start()
    for payload, shown in [
        ('{"text": 21.5}', "21.5"),
        ('{"text": 0}', "0"),
        ("42", "42"),
        ("true", "true"),
        ("[1] Door", "[1] Door"),
        ("{braces}", "{braces}"),
        ('{"text": "x", "size": "16", "color": null}', "x"),
        ("{{ 7 * 7 }}", "{{ 7 * 7 }}"),
        ("a\x1b\x01b", "ab"),
        ("""{'text': "Bob's", 'color': (255, 0, 0)}""", "Bob's"),
        ("Hi".encode("utf-16"), "Hi"),
        ("", ""),
    ]:
        await site.client.ok("set/text", payload)
        assert site.cards["lobby"].texts == [shown]


async def test_bad_commands_name_the_cause_and_change_nothing(site):
    await site.start()
    await site.client.ok("set/text", "Before")
    for command, payload, code, words in [
        ("set/text", '{"text": "x"};', "invalid_json", "extra data at line 1, column 14"),
        ("set/text", '{"text": "x", "colour": "red"}', "invalid", "did you mean 'color'"),
        ("set/text", '{"text": "x", "effect": "scrol_left"}', "invalid", "did you mean 'scroll_left'"),
        ("set/text", '{"text": "x", "style": "nope"}', "invalid", "unknown style 'nope'"),
        ("do/notfiy", "x", "unknown_command", "did you mean 'do/notify'"),
        ("sett/text", "x", "unknown_command", "did you mean 'set/text'"),
        ("set/window/mian", "x", "invalid", "did you mean 'main'"),
        ("set", {"text": "x", "power": "OFF", "brightness": 101}, "invalid", "0 to 100"),
        ("set", {"power": "OFF", "text": "x", "icon": "mdi:no-such-icon-at-all"}, "invalid", "icon"),
        ("set/text", "x" * 4001, "limit", "4,000"),
        ("set/text", '{"text": ' + "[" * 33 + "]" * 33 + "}", "limit", "depth 32"),
        ("set/image", b"x" * (4 * 1024 * 1024 + 1), "limit", "4 MiB"),
    ]:
        error = await site.client.error(command, payload)
        assert error["code"] == code and words in error["message"], error
    assert (site.cards["lobby"].texts, site.cards["lobby"].power) == (["Before"], True)
    error = await site.client.error("set/text", "x", to="loby")
    assert (error["code"], error["message"]) == ("unknown_sign", "unknown sign 'loby'; did you mean 'lobby'?")


async def test_only_the_window_that_changed_is_sent(site):
    card = await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    await site.client.ok("set", {"windows": {"title": "Score", "value": 1}})
    card.history.clear()
    await site.client.ok("set/window/value", "2")
    await site.client.ok("set/window/value", "2")
    await site.client.ok("set/text", "Score")
    assert (card.texts, list(card.history)) == (["Score", "2"], ["pure_text"])


async def test_a_burst_builds_no_backlog(site):
    await site.start()
    await site.client.ok("set/text", "0")
    site.servers["lobby"].faults.delay = 0.2
    for number in range(1, 301):
        site.client.paho.publish("cpower/lobby/set/text", f'{{"text": {number}, "transaction": {number}}}')
    await until(lambda: len(site.client.results()) == 301)
    results = site.client.results()[1:]
    assert sorted(result["transaction"] for result in results) == list(range(1, 301))
    assert results[-1] == {"command": "set/text", "status": "ok", "transaction": 300}
    card = site.cards["lobby"]
    assert card.texts == ["300"]
    assert card.counts["pure_text"] - 1 == sum(result["status"] == "ok" for result in results) < 30


async def test_old_firmware_is_told_to_use_rich_text(site):
    card = await site.add_sign(old=True, timeout=0.2)
    await site.start()
    for _ in range(2):
        assert "text_command: rich" in (await site.client.error("set/text", "Hi"))["message"]
    site.settings["signs"]["lobby"]["text_command"] = "rich"
    await site.reload()
    await until(lambda: card.texts == ["Hi"])
    assert isinstance(card.windows[0].content, RichText)


async def test_text_goes_in_the_signs_encoding(site):
    card = await site.add_sign(encoding="gbk")
    await site.start()
    await site.client.ok("set/text", "中A")
    assert card.texts == ["中A"]


async def test_styles_lie_on_one_another(site):
    card = await site.add_sign(style={"color": "amber", "size": 8, "align": "left"})
    await site.start(styles={"alarm": {"color": "red", "size": 12}})

    def look():
        content = card.windows[0].content
        return content.color, content.size, content.align

    await site.client.ok("set/text", {"text": "a", "style": "alarm", "size": 16})
    assert look() == ((255, 0, 0), 16, "left")
    await site.client.ok("set/text", {"text": "a", "color": "green"})
    await site.client.ok("set/style", {"color": "blue"})
    await site.client.ok("set", {"align": "right"})
    assert look() == ((0, 0, 255), 8, "right")
    await site.client.ok("set/style", "")
    assert look() == ((255, 160, 0), 8, "left")


async def test_text_from_a_phone_still_scrolls(site):
    await site.start()
    await site.client.ok(
        "set/text", "It’s open – come in, we have “lots” of offers for you all today and tomorrow…"
    )
    [window] = site.cards["lobby"].windows
    assert (
        window.text == """It's open - come in, we have "lots" of offers for you all today and tomorrow..."""
    )
    assert window.content.effect == "scroll_left"


@pytest.mark.parametrize(
    ("command", "payload", "hint"),
    [
        ("set", {"state": "ON"}, "power"),
        ("set/color", "red", "set/style"),
        ("set/text/", "x", "set/text"),
    ],
)
async def test_hints_follow_the_meaning(site, command, payload, hint):
    await site.start()
    assert f"did you mean {hint!r}?" in (await site.client.error(command, payload))["message"]
