"""Run a broker, a virtual sign and the real bridge together on loopback, and tour what a sign can show."""

import asyncio
import logging
import os
import shlex
import shutil
import socket
import sys
import sysconfig
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from cpower_mqtt.cli.local_broker import HOST, LocalBroker, free_port
from cpower_mqtt.cli.options import port_number, seconds
from cpower_mqtt.cli.tasks import run_until_first_ends, run_until_stopped
from cpower_mqtt.cli.terminal import BORDER, LEDS_PER_LINE, LiveSign, can_draw
from cpower_mqtt.cli.tour import Tour, steps
from cpower_mqtt.config.load import ENVIRONMENT_PREFIX
from cpower_mqtt.config.models.root import MqttConfig
from cpower_mqtt.config.yaml.writer import to_yaml
from cpower_mqtt.daemon.service import Service
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.link.endpoints import describe_io_error
from cpower_mqtt.simulator import TcpCardServer, VirtualCard

_SIGN = "demo"
_NOTE_LINES = 6  # on a narrow terminal, where the line to paste wraps
_START_TIMEOUT = 30


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--port", type=port_number, help="the broker's; default: a free one")
    parser.add_argument("--seconds", type=seconds, metavar="N", help="end after this long")


def main(options: Namespace) -> int:
    if options.port:
        _require_free(options.port)
    for name in list(os.environ):
        if name.startswith(ENVIRONMENT_PREFIX):  # it would lead the demo to somebody's real broker or sign
            del os.environ[name]
    run_until_stopped(_demo(options.port or 0, options.seconds))
    return 0


def _require_free(port: int) -> None:
    """Fail if the port is in use, or the demo would take somebody's real broker for its own."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise CPowerError(f"the demo's broker cannot have port {port}: {describe_io_error(error)}") from None


async def _demo(port: int, duration: float | None) -> None:
    card = VirtualCard(*_sign_size())
    live = LiveSign(card, "cpower-mqtt demo - Ctrl-C ends it")
    logging.basicConfig(level=logging.WARNING, handlers=[_CaptionLogHandler(live.set_caption)], force=True)
    with TemporaryDirectory(prefix="cpower-demo-") as folder:
        async with (
            LocalBroker(port) as broker,
            TcpCardServer(card) as server,
            Service(_write_config(Path(folder), broker, server)) as service,
        ):
            assert service.daemon and service.page
            tour = Tour(service.daemon.config.mqtt, _SIGN)
            service.daemon.control.listeners.append(tour.on_command)
            try:
                await asyncio.wait_for(tour.open(), _START_TIMEOUT)
            except TimeoutError:
                raise CPowerError(f"the demo's sign was not online after {_START_TIMEOUT} s") from None
            await run_until_first_ends(
                live.show(_notes(service.daemon.config.mqtt, service.page.url)),
                tour.run(steps(card.width, card.height), live.set_caption),
                seconds=duration,
            )


def _write_config(folder: Path, broker: LocalBroker, server: TcpCardServer) -> Path:
    """Write the configuration to a real file, so that the page's editor can be tried too."""
    (card,) = server.cards
    settings = {
        # The embedded broker meets version 5 with silence, which every client would have to wait out.
        "mqtt": {"host": HOST, "port": broker.port, "version": "auto" if broker.mosquitto else "3.1.1"},
        "web": {"port": free_port()},
        "state_dir": str(folder),
        "signs": {_SIGN: {"host": HOST, "port": server.port, "width": card.width, "height": card.height}},
    }
    path = folder / "config.yaml"
    path.write_text(to_yaml(settings))
    return path


def _sign_size() -> tuple[int, int]:
    """Return a size of 96x32, or a smaller one that fits in the terminal."""
    if not can_draw():
        return 96, 32
    columns, lines = shutil.get_terminal_size()
    whole_modules = (columns - BORDER) // 8 * 8
    width = min(96, max(32, whole_modules))
    room_in_leds = (lines - BORDER - _NOTE_LINES) * LEDS_PER_LINE
    height = 32 if room_in_leds >= 32 else 16
    return width, height


def _notes(mqtt: MqttConfig, page: str) -> list[str]:
    """Return the lines below the sign, which say how to send it something."""
    port = str(mqtt.port)
    topic = f"{mqtt.base_topic}/{_SIGN}/set/text"
    send = [*_own_command(), "send", "--port", port]
    if mqtt.version != "auto":
        send += ["--mqtt-version", mqtt.version]
    send += [_SIGN, "set/text", "Hi there"]
    notes = [
        f"Open {page} in a browser, or paste this into another terminal:",
        "  " + shlex.join(send),
    ]
    if not shutil.which("mosquitto_pub"):
        return [*notes, f"or publish to {topic} on {HOST}:{port} with any MQTT client."]
    publish = ["mosquitto_pub", "-h", HOST, "-p", port, "-t", topic, "-m", "Hi there"]
    return [*notes, "or use any MQTT client:", "  " + shlex.join(publish)]


def _own_command() -> list[str]:
    """Return this program's full path, since another terminal may lack the virtual environment."""
    for script in (Path(sys.argv[0]), Path(sysconfig.get_path("scripts"), "cpower-mqtt")):
        if script.name == "cpower-mqtt" and script.is_file():
            return [str(script.absolute())]
    return [sys.executable, "-m", "cpower_mqtt"]


class _CaptionLogHandler(logging.Handler):
    """Puts the bridge's warnings under the sign, where they cannot tear the picture."""

    def __init__(self, set_caption: Callable[[str], None]) -> None:
        super().__init__()
        self._set_caption = set_caption

    def emit(self, record: logging.LogRecord) -> None:
        self._set_caption(record.getMessage())
