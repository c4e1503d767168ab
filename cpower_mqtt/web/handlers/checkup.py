"""Runs a card's checkup over a WebSocket, with the browser's user answering its questions.

1. The bridge sends `notice`, which says what the checkup will do.
2. The browser sends the sign's name.
3. The bridge sends `lines` whenever there is progress, and each `question`. The browser sends the answer,
   and gets an `objection` if that is not valid. `skip`, `repeat` and `back` are answers too.
4. The bridge sends `report` and `failure`, and the browser closes the socket.

The browser's side is `static/views/setup/checkup.js`. Importing this module loads Pillow.
"""

import asyncio
import math
from contextlib import suppress
from typing import Any

from PIL import Image

from cpower_mqtt.checkup import NOTICE, Checkup, OwnerAnswer, Question
from cpower_mqtt.checkup.addresses import has_neighbour
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.protocol import Area
from cpower_mqtt.render.preview.animation import WindowAnimation
from cpower_mqtt.tasks import run_in_background
from cpower_mqtt.web.backend import Backend, running_daemon, sign_named
from cpower_mqtt.web.films import Film, film
from cpower_mqtt.web.sockets import JsonSocket

# For the example of a moving pattern. A loop of over ten seconds gets a lower frame rate.
_FRAMES_PER_SECOND = 10
_MOST_FRAMES = 100


async def run_checkup(backend: Backend, socket: JsonSocket) -> None:
    await socket.send({"notice": NOTICE})
    name = str(await socket.receive())
    sign = sign_named(backend, name).config
    owner = _BrowserOwner(backend, socket)
    shares_line = has_neighbour(sign, running_daemon(backend).config.signs.values())
    checkup = Checkup(sign, owner, attended=True, shares_line=shares_line)
    failure = None
    progress_task = run_in_background("checkup progress", owner.send_progress())
    try:
        async with running_daemon(backend).lend_line(name):
            await checkup.run()
    except CPowerError as error:
        failure = backend.mask_secrets(str(error))
    finally:
        progress_task.cancel()
    await socket.send({"lines": owner.lines, "failure": failure, "report": _report_as_json(checkup, sign)})
    # Wait for the browser to close the socket. Closing it here could cut the report off on a slow link.
    await socket.receive()


def _report_as_json(checkup: Checkup, sign: SignConfig) -> dict[str, Any] | None:
    """Nested settings are listed one by one with their paths, so that saving them keeps the keys nearby."""
    report = checkup.report
    if report is None:
        return None
    settings: list[tuple[list[str], Any]] = []
    for key, value in report.settings.items():
        if isinstance(value, dict) and value:
            settings += [([key, inner_key], inner_value) for inner_key, inner_value in value.items()]
        else:
            settings.append(([key], value))
    mac = checkup.keys.get("mac")
    if mac != sign.mac:
        settings.append((["mac"], mac))
    card_id = checkup.keys.get("card_id", sign.card_id)
    if card_id != sign.card_id:
        settings.append((["card_id"], card_id))
    return {"settings": settings, "notes": report.notes, "file": report.to_json()}


class _BrowserOwner:
    """Implements the checkup's `Owner`, the person who looks at the sign, by way of a browser."""

    def __init__(self, backend: Backend, socket: JsonSocket) -> None:
        self._backend = backend
        self._socket = socket
        self.lines: list[str] = []
        self._has_new_lines = asyncio.Event()

    def tell(self, line: str) -> None:
        self.lines.append(self._backend.mask_secrets(line))
        self._has_new_lines.set()

    async def send_progress(self) -> None:
        """Send all lines whenever one is added, until cancelled. `tell` cannot, since it may not await."""
        with suppress(OSError):  # the browser has left, which ends the checkup too
            while True:
                await self._has_new_lines.wait()
                self._has_new_lines.clear()
                await self._socket.send({"lines": self.lines})

    async def ask(self, question: Question) -> OwnerAnswer:
        document = {
            "number": question.number,
            "total": question.total,
            "can_go_back": question.can_go_back,
            "text": question.text,
            "caption": question.caption,
            "doubt": question.doubt,
            "kind": question.kind,
            "presses": question.presses,
            "choices": list(question.choices.items()),
            "film": await asyncio.to_thread(_example_film, question),
        }
        await self._socket.send({"question": document, "objection": None})
        while True:
            try:
                answer = question.parse(await self._socket.receive())
            except InputError as error:
                await self._socket.send({"objection": str(error)})
            else:
                await self._socket.send({"question": None})
                return answer


def _example_film(question: Question) -> Film:
    """Draw what the sign should show during the question. This blocks, so call it in a thread."""
    width, height = question.picture(None).size
    wanted_frames = math.ceil(question.seconds * _FRAMES_PER_SECOND)
    frame_count = max(1, min(_MOST_FRAMES, wanted_frames))
    frame_seconds = question.seconds / frame_count  # 0 for a still pattern

    def draw(number: int, box: tuple[int, int, int, int]) -> Image.Image:
        elapsed = number * frame_seconds if frame_seconds else None
        return question.picture(elapsed).crop(box)

    seconds = (frame_seconds or 1.0,) * frame_count
    animation = WindowAnimation(Area(width=width, height=height), (width, height), draw, seconds=seconds)
    return film(width, height, [animation])
