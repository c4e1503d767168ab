"""The demo's tour: ordinary MQTT commands, until a user sends one of their own."""

import asyncio
import base64
import json
from collections.abc import Callable
from io import BytesIO
from itertools import cycle
from typing import Any, NamedTuple

from PIL import Image, ImageDraw

from cpower_mqtt.cli.tasks import run_until_first_ends
from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.control.control import CommandRequest
from cpower_mqtt.control.results import Result
from cpower_mqtt.mqtt.broker.connection import BrokerConnection, connect
from cpower_mqtt.mqtt.topics import Message, Topics

# The tour keeps to pages and a notification of its own, so it can never overwrite what a user has set.
_MARK = "demo-tour"
_PAGES = ("tour-1", "tour-2")


class TourStep(NamedTuple):
    caption: str
    command: str
    payload: dict[str, Any]
    seconds: float


def _pages(caption: str, *pages: dict[str, Any], seconds: float = 3.5) -> TourStep:
    return TourStep(
        caption, "set", {"pages": dict.fromkeys(_PAGES, "") | dict(zip(_PAGES, pages, strict=False))}, seconds
    )


def steps(width: int, height: int) -> list[TourStep]:
    rainbow = zip("Hello", ("red", "yellow", "green", "cyan", "magenta"), strict=True)
    top = {"left": 0, "top": 0, "width": width, "height": height // 2}
    halves = {"top": top, "bottom": top | {"top": height // 2}}

    def two_lines(upper: dict[str, Any], lower: dict[str, Any]) -> dict[str, Any]:
        return {"layout": halves, "windows": {"top": upper, "bottom": lower}}

    news = {"text": "Long text scrolls by itself", "color": "amber", "effect": "scroll_left", "speed": 1}
    bell = {"id": _MARK, "icon": "mdi:bell-ring", "text": "Door", "color": "red", "duration": 3}
    return [
        _pages("Colours", {"text": [{"text": letter, "color": color} for letter, color in rainbow]}),
        _pages("Scrolling", news | {"size": 16}, seconds=6),
        _pages(
            "Any script", two_lines({"text": "Привет", "color": "cyan"}, {"text": "你好 ♥", "color": "pink"})
        ),
        _pages("Icons", {"icon": "mdi:weather-partly-cloudy", "icon_color": "yellow", "text": "21°C"}),
        *(
            _pages("Progress", {"text": f"{done}%", "progress": done, "bar_color": "green"}, seconds=0.8)
            for done in (10, 40, 70, 100)
        ),
        _pages("Charts", {"chart": [2, 3, 5, 8, 12, 15, 16, 14, 11, 9, 10, 7], "color": "cyan"}),
        _pages("The card's own clock", {"clock": "seconds", "color": "green"}),
        _pages(
            "Windows",
            two_lines({"text": "Car park", "color": "amber"}, {"text": "42 free", "color": "green"}),
        ),
        _pages("Pictures", {"image": base64.b64encode(sunset(width, height)).decode()}),
        _pages(
            "Pages take turns",
            {"icon": "mdi:white-balance-sunny", "text": "3kW", "color": "yellow", "duration": 2},
            {"icon": "mdi:water-percent", "text": "48%", "color": "cyan", "duration": 2},
            seconds=6,
        ),
        TourStep("A notification interrupts, then gives the sign back", "do/notify", bell, 5),
    ]


def sunset(width: int, height: int) -> bytes:
    """A PNG to show, so that the package need not carry one."""
    sky = Image.new("RGB", (1, 3))
    sky.putdata([(40, 0, 140), (255, 40, 90), (255, 190, 0)])
    picture = sky.resize((width, height), Image.Resampling.BILINEAR)
    draw = ImageDraw.Draw(picture)
    radius = height // 4
    draw.ellipse((width // 2 - radius, radius, width // 2 + radius, 3 * radius), (255, 245, 130))
    ridge = (0.75, 0.45, 0.7, 0.6, 0.85, 0.7, 0.8, 0.5, 0.7)
    peaks = [(width * index / (len(ridge) - 1), height * level) for index, level in enumerate(ridge)]
    draw.polygon([*peaks, (width, height), (0, height)], (0, 50, 110))
    file = BytesIO()
    picture.save(file, "PNG")
    return file.getvalue()


class Tour:
    def __init__(self, broker: MqttConfig, sign: str) -> None:
        self._broker = broker.model_copy(update={"client_id": _MARK})
        self._topics = Topics(broker.base_topic)
        self._sign = sign
        self._online: set[str] = set()
        self._is_ready = asyncio.Event()
        self._user_spoke = asyncio.Event()
        self._connection: BrokerConnection

    async def open(self) -> None:
        """Returns once the bridge and the sign are online."""
        self._connection = await connect(self._broker, self._hear)
        self._connection.subscribe([self._topics.everything])
        await self._is_ready.wait()

    async def run(self, route: list[TourStep], say: Callable[[str], None]) -> None:
        """Until the broker is lost."""

        async def guide() -> None:
            await run_until_first_ends(self._walk(route, say), self._user_spoke.wait())
            self._send("set", {"pages": dict.fromkeys(_PAGES, "")})
            self._send("do/dismiss", {"id": _MARK})
            say("The tour has stopped: the sign is yours")
            await asyncio.Event().wait()

        try:
            await run_until_first_ends(guide(), self._connection.run())
        finally:
            self._connection.close()

    def overhear(self, request: CommandRequest, _: Result) -> None:
        """To be told of every command, whether it came from the broker or from the web page."""
        if request.target == self._sign and request.transaction != _MARK:
            self._user_spoke.set()

    async def _walk(self, route: list[TourStep], say: Callable[[str], None]) -> None:
        caption = ""
        for step in cycle(route):
            if step.caption != caption:
                say(caption := step.caption)
            self._send(step.command, step.payload)
            await asyncio.sleep(step.seconds)

    def _send(self, command: str, payload: dict[str, Any]) -> None:
        marked = json.dumps(payload | {"transaction": _MARK}).encode()
        self._connection.publish(self._topics.of(self._sign, command), marked)

    def _hear(self, message: Message) -> None:
        target, rest = self._topics.split(message.topic) or ("", "")
        if rest == "availability" and message.payload == b"online":
            self._online.add(target)
            if len(self._online) == 2:
                self._is_ready.set()
