"""From a command's name and payload to the card, with no broker."""

from contextlib import AsyncExitStack

import pytest

from cpower_mqtt.control.control import Control
from cpower_mqtt.simulator import TcpCardServer, VirtualCard
from tests.support.signs import running_sign


@pytest.fixture
async def hall():
    async with AsyncExitStack() as stack:
        cards, signs = {"left": VirtualCard(), "right": VirtualCard()}, {}
        for name, card in cards.items():
            server = await stack.enter_async_context(TcpCardServer(card))
            signs[name] = await stack.enter_async_context(
                running_sign(name, host="127.0.0.1", port=server.port)
            )
        yield Control(signs, {"both": list(signs)}), cards


async def test_a_command_reaches_its_sign_alone(hall):
    control, cards = hall
    result = await control.ask("left", "set/text", b'{"text": "Hi", "transaction": 7}', "test")
    assert result == {"command": "set/text", "status": "ok", "transaction": 7}
    assert cards["left"].texts == ["Hi"]
    assert cards["right"].counts["pure_text"] == 0


async def test_a_group_has_one_result_which_listeners_hear_too(hall):
    control, cards = hall
    heard = []
    control.listeners.append(lambda request, result: heard.append((request.target, request.source, result)))
    result = await control.ask("both", "set/text", b"All", "test")
    assert result["data"] == {"signs": {"left": {"status": "ok"}, "right": {"status": "ok"}}}
    assert heard == [("both", "test", result)]
    assert [card.texts for card in cards.values()] == [["All"], ["All"]]


@pytest.mark.parametrize(
    ("target", "command", "payload", "code"),
    [
        ("lft", "set/text", b"x", "unknown_sign"),
        ("left", "set/txt", b"x", "unknown_command"),
        ("both", "set/text", b'{"text": ', "invalid_json"),
        ("left", "set/window/none", b"x", "invalid"),
    ],
)
async def test_a_mistake_is_a_result_like_any_other(hall, target, command, payload, code):
    control, _ = hall
    assert (await control.ask(target, command, payload, "test"))["error"]["code"] == code


async def test_warnings_come_with_each_result_and_reach_the_log_once(hall, caplog):
    control, _ = hall
    for percent in (104, 105):
        result = await control.ask("both", "set/text", b'{"progress": %d}' % percent, "test")
        assert [(each["code"], each["field"]) for each in result["warnings"]] == [("clamped", "progress")]
        assert result["data"]["signs"]["left"] == {"status": "ok", "warnings": result["warnings"]}
    assert len([record for record in caplog.records if record.levelname == "WARNING"]) == 1


@pytest.mark.parametrize(
    ("command", "payload", "warnings"),
    [
        ("set", b"""'{"power": "ON"}'""", [("unwrapped", None)]),
        ("set/brightness", rb'"{\"value\": 50}"', [("unwrapped", None)]),
        ("set/power_schedule", b'`{"start": "07:30", "end": "22:15"}`', [("unwrapped", None)]),
        ("set/text", b"""'{"power": "ON"}'""", []),
        ("set", b'{"window/main": {"progress": -1}}', [("clamped", "windows.main.progress")]),
        (
            "set",
            b'{"pages": {"a": {"windows": {"main": {"progress": 104}}}}}',
            [("clamped", "pages.a.windows.main.progress")],
        ),
    ],
)
async def test_each_command_forgives_by_its_own_keys(hall, command, payload, warnings):
    result = await hall[0].ask("left", command, payload, "test")
    assert result["status"] == "ok"
    assert [(each["code"], each["field"]) for each in result.get("warnings", ())] == warnings


async def test_listeners_see_no_secret_of_a_url(hall):
    control, excerpts = hall[0], []
    control.listeners.append(lambda request, _: excerpts.append(request.excerpt))
    await control.ask("left", "set/image", b'{"image": "http://me:pw@127.0.0.1/a?cache=1&token=x"}', "test")
    assert excerpts == [b'{"image": "http://***@127.0.0.1/a?cache=***"}']
