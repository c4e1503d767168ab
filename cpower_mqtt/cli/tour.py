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
from cpower_mqtt.mqtt.topics import MqttMessage, Topics

# The tour keeps to pages and a notification of its own, so it can never overwrite what a user has set.
_TOUR_ID = "demo-tour"  # its client id, its notification's id, and the transaction of its commands
_PAGES = ("tour-1", "tour-2")
_NO_PAGES = dict.fromkeys(_PAGES, "")  # empty content removes a page

DEPARTURES = {
    "table": [["12", "Airport", "3 min"], ["7", "Zürich", "8 min"], ["104", "Harbour", "15 min"]],
    "columns": [{"color": "amber"}, {}, {"color": "green"}],
}


class TourStep(NamedTuple):
    """A command, and the caption that is shown for so many seconds after it."""

    caption: str
    command: str
    payload: dict[str, Any]
    seconds: float


def _pages(caption: str, *pages: dict[str, Any], seconds: float = 3.5) -> TourStep:
    """Return a step that shows one or two pages in place of the tour's earlier ones."""
    by_name = dict(zip(_PAGES, pages, strict=False))
    return TourStep(caption, "set", {"pages": _NO_PAGES | by_name}, seconds)


def steps(width: int, height: int) -> list[TourStep]:
    """Return the tour for a sign of this size."""
    rainbow = zip("Hello", ("red", "yellow", "green", "cyan", "magenta"), strict=True)
    top = {"left": 0, "top": 0, "width": width, "height": height // 2}
    halves = {"top": top, "bottom": top | {"top": height // 2}}

    def two_lines(upper: dict[str, Any], lower: dict[str, Any]) -> dict[str, Any]:
        return {"layout": halves, "windows": {"top": upper, "bottom": lower}}

    news = {"text": "Long text scrolls by itself", "color": "amber", "effect": "scroll_left", "speed": 1}
    bell = {"id": _TOUR_ID, "icon": "mdi:bell-ring", "text": "Door", "color": "red", "duration": 3}
    return [
        _pages("Colours", {"text": [{"text": letter, "color": color} for letter, color in rainbow]}),
        _pages("Tables lay themselves out", DEPARTURES, seconds=5),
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
    """Draw a PNG to show, so that the package need not carry one."""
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
    """An MQTT client that sends the steps to one sign, round and round."""

    def __init__(self, broker: MqttConfig, sign: str) -> None:
        self._broker = broker.model_copy(update={"client_id": _TOUR_ID})
        self._topics = Topics(broker.base_topic)
        self._sign = sign
        self._online: set[str] = set()
        self._is_ready = asyncio.Event()
        self._user_sent_command = asyncio.Event()
        self._connection: BrokerConnection

    async def open(self) -> None:
        """Connect, and return once the bridge and the sign are online."""
        self._connection = await connect(self._broker, self._on_message)
        self._connection.subscribe([self._topics.everything])
        await self._is_ready.wait()

    async def run(self, tour_steps: list[TourStep], set_caption: Callable[[str], None]) -> None:
        """Run the tour until a user sends a command. Return only when the broker is lost."""

        async def tour_then_idle() -> None:
            await run_until_first_ends(self._repeat(tour_steps, set_caption), self._user_sent_command.wait())
            self._send("set", {"pages": _NO_PAGES})
            self._send("do/dismiss", {"id": _TOUR_ID})
            set_caption("The tour has stopped: the sign is yours")
            await asyncio.Event().wait()  # for ever, since returning would end the demo

        try:
            await run_until_first_ends(tour_then_idle(), self._connection.run())
        finally:
            self._connection.close()

    def on_command(self, request: CommandRequest, _: Result) -> None:
        """Stop at a user's command. As a listener of `Control`, this also sees those from the web page."""
        if request.target == self._sign and request.transaction != _TOUR_ID:
            self._user_sent_command.set()

    async def _repeat(self, tour_steps: list[TourStep], set_caption: Callable[[str], None]) -> None:
        caption = ""
        for step in cycle(tour_steps):
            if step.caption != caption:
                caption = step.caption
                set_caption(caption)
            self._send(step.command, step.payload)
            await asyncio.sleep(step.seconds)

    def _send(self, command: str, payload: dict[str, Any]) -> None:
        marked = json.dumps(payload | {"transaction": _TOUR_ID}).encode()
        self._connection.publish(self._topics.of(self._sign, command), marked)

    def _on_message(self, message: MqttMessage) -> None:
        target, rest = self._topics.split(message.topic) or ("", "")
        if rest == "availability" and message.payload == b"online":
            self._online.add(target)
            if len(self._online) == 2:  # the bridge and its only sign
                self._is_ready.set()
