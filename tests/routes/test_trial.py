"""A route's trial takes and refuses the same payloads as its command."""

import pytest

from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.template.scope import EMPTY_SCOPE
from cpower_mqtt.routes.trial import try_route
from cpower_mqtt.user_warnings import Collector


def trial(command, message, **entry):
    route = {"topic": "t", "sign": "lobby", "command": command, **entry}
    return try_route(route, ("t", message), EMPTY_SCOPE)


@pytest.mark.parametrize(
    ("command", "message", "words"),
    [
        ("set/text", b'{"color": "red"}', "needs content beside it"),
        ("set/page/news", b'{"text": "Hi", "priority": "high"}', "unknown key"),
        ("do/notify", b'{"text": "Hi", "order": 1}', "unknown key"),
        ("do/notify", b"", "needs something to show"),
        ("set/power", b"maybe", "neither ON nor OFF"),
    ],
)
def test_it_refuses_what_the_command_refuses(command, message, words):
    with pytest.raises(InputError, match=words):
        trial(command, message)


def test_any_command_may_carry_a_transaction():
    assert trial("set/power", b'{"power": "ON", "transaction": 7}').command == "set/power"


def test_it_passes_on_the_warnings_of_the_command():
    with Collector() as warnings:
        trial("set", b"140", payload={"progress": "{{ value }}"})
    assert [warning.code for warning in warnings] == ["clamped"]
