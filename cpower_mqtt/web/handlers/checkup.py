"""The checkup, with a browser as the sign's owner."""

import asyncio
import math
from typing import Any

from cpower_mqtt.checkup import NOTICE, Answer, Checkup, Question
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.protocol import Area
from cpower_mqtt.render.preview.animation import WindowAnimation
from cpower_mqtt.web.backend import Backend, running_daemon, sign_named
from cpower_mqtt.web.films import Film, film
from cpower_mqtt.web.sockets import JsonSocket

_FRAMES_A_SECOND = 10
_MOST_FRAMES = 100


async def conduct(backend: Backend, socket: JsonSocket) -> None:
    """The browser gets the notice, names the sign, and then answers each question."""
    await socket.send({"notice": NOTICE})
    name = str(await socket.receive())
    sign, owner, failure = sign_named(backend, name).config, _BrowserOwner(backend, socket), None
    checkup = Checkup(sign, owner, attended=True)
    speaking = asyncio.create_task(owner.speak())
    try:
        async with running_daemon(backend).lend(name):
            await checkup.run()
    except CPowerError as error:
        failure = backend.hide(str(error))
    finally:
        speaking.cancel()
    await socket.send({"lines": owner.lines, "failure": failure, "report": _report(checkup, sign)})
    await socket.receive()  # the browser hangs up, once a slow link has brought it all


def _report(checkup: Checkup, sign: SignConfig) -> dict[str, Any] | None:
    """Each setting comes with its path, so that saving it leaves the keys beside it alone."""
    if (report := checkup.report) is None:
        return None
    settings = []
    for key, value in report.settings.items():
        inner = value.items() if isinstance(value, dict) else ()
        settings += [([key, name], item) for name, item in inner] or [([key], value)]
    if (mac := checkup.keys.get("mac")) != sign.mac:
        settings.append((["mac"], mac))
    return {"settings": settings, "notes": report.notes, "file": report.to_json()}


class _BrowserOwner:
    def __init__(self, backend: Backend, socket: JsonSocket) -> None:
        self._backend = backend
        self._socket = socket
        self.lines: list[str] = []
        self._has_lines = asyncio.Event()

    def tell(self, line: str) -> None:
        self.lines.append(self._backend.hide(line))
        self._has_lines.set()

    async def speak(self) -> None:
        while await self._has_lines.wait():
            self._has_lines.clear()
            await self._socket.send({"lines": self.lines})

    async def ask(self, question: Question) -> Answer:
        shown: dict[str, Any] = {key: getattr(question, key) for key in ("number", "text", "kind", "presses")}
        shown["choices"] = list(question.choices.items())
        shown["film"] = await asyncio.to_thread(_film_of, question)
        await self._socket.send({"question": shown, "objection": None})
        while True:
            try:
                answer = question.parse(await self._socket.receive())
            except InputError as error:
                await self._socket.send({"objection": str(error)})
            else:
                await self._socket.send({"question": None})
                return answer


def _film_of(question: Question) -> Film:
    width, height = question.picture(None).size
    count = max(1, min(_MOST_FRAMES, math.ceil(question.seconds * _FRAMES_A_SECOND)))
    step = question.seconds / count
    reel = WindowAnimation(
        Area(width=width, height=height),
        (width, height),
        lambda number, box: question.picture(number * step if step else None).crop(box),
        seconds=(step or 1.0,) * count,
    )
    return film(width, height, [reel])
