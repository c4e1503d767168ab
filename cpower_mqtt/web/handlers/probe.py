"""Looks for a card over a WebSocket, so that the page can show progress and stop the search.

1. The browser sends where to look.
2. The bridge sends each `line` of progress.
3. The bridge sends `found`, or an `error` if it could not look. The browser closes the socket.

The browser's side is `static/views/setup/add-sign.js`. Importing this module loads Pillow.
"""

import asyncio
from contextlib import AbstractAsyncContextManager, nullcontext
from typing import Any

from cpower_mqtt.checkup.addresses import has_neighbour
from cpower_mqtt.checkup.probe import NoCardError, Say, address_of, probe, read_card_addresses
from cpower_mqtt.config.edit.guards import is_serial_line
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.protocol import identify
from cpower_mqtt.web.backend import Backend
from cpower_mqtt.web.sockets import JsonSocket

_USUAL_SIZE = {"width": 96, "height": 32}  # stands in until a card has told its size


class _ProbeForm(Model):
    """Where to look for a card. The optional fields are keys of a sign's configuration."""

    target: str  # a host or a serial port
    card_id: str | None = None
    baud: str | None = None
    id_code: str | None = None
    mac: str | None = None


async def run_probe(backend: Backend, socket: JsonSocket) -> None:
    form = await socket.receive()
    # The probe reports progress without awaiting, so its lines wait here. None marks their end.
    progress: asyncio.Queue[str | None] = asyncio.Queue()
    search = asyncio.create_task(_last_message(backend, form, progress.put_nowait))
    search.add_done_callback(lambda _: progress.put_nowait(None))
    try:
        while (line := await progress.get()) is not None:
            await socket.send({"line": line})
    finally:
        search.cancel()  # if the browser has left
        await asyncio.wait([search])
    await socket.send(search.result())
    # Wait for the browser to close the socket. Closing it here could cut the result off on a slow link.
    await socket.receive()


async def _last_message(backend: Backend, form: Any, say: Say) -> dict[str, Any]:
    try:
        return {"found": await _look_for_card(backend, validate(_ProbeForm, form), say)}
    except CPowerError as error:
        return {"error": str(error)}


async def _look_for_card(backend: Backend, form: _ProbeForm, say: Say) -> dict[str, Any]:
    """Return the keys for the card's sign, and what to tell the user.

    If no card answers, the result has a `failure` and still has keys, so that the sign can be added anyway.
    """
    optional_keys = form.model_dump(exclude_none=True, exclude={"target"})
    address = address_of(form.target) | optional_keys
    sign = validate(SignConfig, address | _USUAL_SIZE)
    # pyserial would open any file, and some of its URL schemes write to one.
    if sign.serial and not is_serial_line(sign.serial):
        raise InputError("should be a serial port of this host, socket://HOST:PORT or rfc2217://HOST:PORT")
    # The form's values are text. Take their validated forms, so that numbers are saved as numbers.
    address |= sign.model_dump(mode="json", include=set(optional_keys))

    lines: list[str] = []

    def say_and_keep(line: str) -> None:
        lines.append(line)
        say(line)

    shares_line = backend.daemon is not None and has_neighbour(sign, backend.daemon.config.signs.values())
    try:
        async with _borrow_line(backend, sign):
            found = await probe(address, say_and_keep, identify.PORT, shares_line=shares_line)
            card_addresses = await read_card_addresses(found, show_id_code=False)
    except NoCardError as error:
        return {"sign": address | _USUAL_SIZE, "failure": str(error), "lines": lines}

    keys = dict(found.keys)
    if found.may_be_old:
        keys["text_command"] = "rich"  # old firmware lacks pure text, and every card has rich text
    return {
        "sign": keys,
        "failure": None,
        "lines": lines,
        "is_size_known": found.size_is_known,
        "notice": found.notice,
        "addresses": card_addresses,
    }


def _borrow_line(backend: Backend, sign: SignConfig) -> AbstractAsyncContextManager[None]:
    """Have the running signs free this sign's socket or port, if they use it.

    They do when the probe looks for a second card on the same RS485 bus.
    """
    daemon = backend.daemon
    if daemon is None:
        return nullcontext()
    for name, other in daemon.config.signs.items():
        if other.endpoint.identity == sign.endpoint.identity:
            return daemon.lend_line(name)
    return nullcontext()
