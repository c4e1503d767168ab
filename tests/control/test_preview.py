"""A preview takes and refuses the same payloads as its command."""

import pytest

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.content.validation import validate
from cpower_mqtt.control.commands import parse_command, read_command_payload
from cpower_mqtt.control.preview import guess_command, preview_payload
from cpower_mqtt.errors import InputError
from cpower_mqtt.render.pool import RenderPool


async def preview(command, payload):
    config = validate(Config, {"signs": {"lobby": {"host": "127.0.0.1", "width": 96, "height": 32}}})
    pool = RenderPool(config.media)
    try:
        return await preview_payload(payload, config, config.signs["lobby"], pool, command=command)
    finally:
        pool.close()


@pytest.mark.parametrize(
    ("command", "payload"),
    [
        ("set/text", b'{"color": "red"}'),
        ("set/window/main", b'{"lifetime": 5}'),
        ("set/page/news", b'{"order": 1}'),
        ("set/page/news", b'{"text": "Hi", "priority": "high"}'),
        ("set/page/main", b"Hi"),
        ("do/notify", b'{"text": "Hi", "order": 1}'),
        ("do/notify", b""),
    ],
)
async def test_it_refuses_in_the_words_of_the_command(command, payload):
    with pytest.raises(InputError) as real:
        parse_command(command, read_command_payload(command, payload))
    with pytest.raises(InputError) as previewed:
        await preview(command, payload)
    assert (str(previewed.value), previewed.value.field) == (str(real.value), real.value.field)


@pytest.mark.parametrize(
    "command", ["set/text", "set/window/main", "set/page/news", "set/page/news/window/main", "do/notify"]
)
async def test_it_takes_a_transaction_and_warns_once(command):
    _, warnings = await preview(command, b'{"progress": 140, "transaction": 7}')
    assert [warning.code for warning in warnings] == ["clamped"]


async def test_a_command_that_shows_nothing_has_no_preview():
    with pytest.raises(InputError, match="shows nothing"):
        await preview("set/power", b"ON")


@pytest.mark.parametrize(
    ("payload", "window", "command"),
    [
        (b"Hi", None, "do/notify"),
        (b'{"text": "Hi", "days": "mon"}', None, "set/page/preview"),
        (b"Hi", "", "set/text"),
        (b"Hi", "title", "set/window/title"),
    ],
)
def test_a_payload_without_a_command(payload, window, command):
    assert guess_command(payload, window) == command
