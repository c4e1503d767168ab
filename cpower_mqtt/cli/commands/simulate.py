"""Run a strict virtual card on a loopback port or a pty. SIGUSR1 cuts its power for a moment."""

import asyncio
import signal
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, get_args

from cpower_mqtt.checkup import Report
from cpower_mqtt.checkup.profile import CardProfile
from cpower_mqtt.cli.options import given_options, port_number, seconds, whole_number
from cpower_mqtt.cli.tasks import run_until_first_ends, run_until_stopped
from cpower_mqtt.cli.terminal import LiveSign, can_draw
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.config.yaml.writer import to_yaml
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.colors import PanelColors
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.link.endpoints import describe_io_error
from cpower_mqtt.protocol import Framing, MacFraming, SerialFraming, TcpFraming
from cpower_mqtt.simulator import (
    Faults,
    IdentityServer,
    PtyCardServer,
    TcpCardServer,
    VirtualCard,
    VirtualHabits,
    VirtualTraits,
)
from cpower_mqtt.simulator.behaviour.from_report import habits_from_report, traits_from_report
from cpower_mqtt.simulator.behaviour.habits import QUERIES, Idle, LostWindow, Reboot
from cpower_mqtt.simulator.behaviour.traits import WidePictures
from cpower_mqtt.simulator.serve.server import LOOPBACK

_MAC = "020000a1b2c3"
_TRAITS = ("colors", "font_sizes", "glyph_width", "scroll_speed")  # a sign has keys of the same names
_POWER_CUT = 2.0  # seconds
_DEFAULT_PORT = 5200
_VIOLATION_POLL = 0.1  # seconds


def add_arguments(parser: ArgumentParser) -> None:
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--port", type=whole_number(0, 65535), help="default: 5200; 0 takes a free one")
    place.add_argument("--pty", type=Path, metavar="PATH", help="be a serial device, linked from this path")
    parser.add_argument(
        "--framing",
        choices=["tcp", "mac", "serial"],
        help="on the port; serial is a serial server; default: tcp",
    )
    parser.add_argument(
        "--udp-port", type=port_number, metavar="PORT", help="answer the query of `probe` here"
    )
    parser.add_argument("--width", type=whole_number(1, 4096), help="default: 96")
    parser.add_argument("--height", type=whole_number(1, 4096), help="default: 32")
    parser.add_argument("--card-id", type=whole_number(1, 254), metavar="ID", help="default: 1")
    parser.add_argument("--encoding", help="of the card's font; default: ascii")
    parser.add_argument("--like", type=Path, metavar="REPORT", help="be the card of this checkup report")
    _add_traits(parser)
    _add_habits(parser)
    faults = parser.add_argument_group("faults")
    faults.add_argument("--silent", action="store_true", help="accept connections but never answer")
    faults.add_argument("--noisy", action="store_true", help="put garbage around each reply")
    faults.add_argument("--old", action="store_true", help="old firmware, which lacks the newer commands")
    faults.add_argument(
        "--lose-power",
        type=seconds,
        metavar="TIME",
        help=f"for {_POWER_CUT:g} s, each time it has run this long",
    )


def _add_traits(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("what it can show").add_argument
    add("--colors", choices=get_args(PanelColors), help="default: full")
    add(
        "--font-sizes",
        type=lambda text: text.split(","),
        metavar="8,16",
        help="those installed; default: all",
    )
    add("--glyph-width", type=float, metavar="SHARE", help="of the font size; default: 0.5")
    add("--scroll-speed", type=float, metavar="PIXELS", help="a second, at speed 3; default: 33.3")
    add("--wide-pictures", choices=get_args(WidePictures), help="wider than their window; default: refused")


def _add_habits(parser: ArgumentParser) -> None:
    """Each flag's `dest` is a field of `VirtualHabits`."""
    add = parser.add_argument_group("habits", f"QUERY is one of {', '.join(QUERIES)}.").add_argument
    switch: dict[str, Any] = {"action": "store_const", "const": True}
    time: dict[str, Any] = {"type": seconds, "metavar": "TIME"}
    add("--close-after-reply", **switch, help="close the connection after each reply")
    add("--idle", choices=get_args(Idle), help="an idle connection; a forgotten one is reset when next used")
    add("--idle-after", dest="idle_seconds", **time, help="default: 2 s")
    add("--listen-pause", **time, help="refuse callers this long after a connection has ended")
    add("--one-connection", **switch, help="refuse callers while a connection is open")
    add("--reboot", choices=get_args(Reboot), help="how a reboot looks on TCP; default: reset")
    add("--boot-time", dest="boot_seconds", **time, help="from power to the first answer")
    add("--no-battery", dest="battery", action="store_const", const=False, help="a reboot resets the clock")
    add("--lost-window", choices=get_args(LostWindow), help="content for a window that it lacks")
    add("--slow", dest="packet_seconds", **time, help="spend this long on each packet")
    add(
        "--slow-query",
        dest="slow",
        action="append",
        type=_slow_query,
        metavar="QUERY=TIME",
        help="repeatable",
    )
    add("--unanswered", action="append", metavar="QUERY", help="never answer this query; repeatable")
    add("--baud", type=whole_number(300, 4_000_000), help="bytes take as long as on a wire of this speed")


def _slow_query(text: str) -> tuple[str, float]:
    name, equals, time = text.partition("=")
    if not equals:
        raise ArgumentTypeError("should look like free_space=10s")
    return name, seconds(time)


def _habits(options: Namespace, profile: CardProfile | None) -> VirtualHabits:
    """Return the habits of the report, if there is one, as changed by the flags."""
    habits = habits_from_report(profile) if profile else VirtualHabits()
    given = given_options(options, (field.name for field in fields(VirtualHabits)))
    given["slow"] = {**habits.slow, **dict(options.slow or ())}
    given["unanswered"] = habits.unanswered.union(options.unanswered or ())
    if options.idle_seconds and habits.idle == "keep":
        given.setdefault("idle", "close")  # or --idle-after alone would do nothing
    return replace(habits, **given)


def _traits(options: Namespace, profile: CardProfile | None, sign: SignConfig) -> VirtualTraits:
    """Return the traits of the report, as changed by the flags. `sign` has the flags' validated values."""
    traits = traits_from_report(profile) if profile else VirtualTraits()
    given = {name: getattr(sign, name) for name in given_options(options, _TRAITS)}
    given |= given_options(options, ["wide_pictures"])
    return replace(traits, **given)


def _make_card(options: Namespace, profile: CardProfile | None) -> tuple[VirtualCard, dict[str, Any]]:
    """Return the card, and the settings of a sign that suit it. Flags override a report."""
    settings: dict[str, Any] = {"width": 96, "height": 32}
    encoding = "ascii"
    if profile:
        settings = profile.settings()
        settings.pop("baud", None)  # it sets the virtual line's pace, whatever the host's port is set to
        encoding = profile.encoding or encoding
    given = given_options(options, ("width", "height", "card_id", "encoding", *_TRAITS))
    settings |= given
    if options.old:
        settings["text_command"] = "rich"
    if options.wide_pictures:
        settings["wide_pictures"] = options.wide_pictures == "scrolled"

    # The flags are checked, and put in their usual form, as the keys of a sign are.
    sign = validate(SignConfig, {"host": LOOPBACK, **settings, "encoding": options.encoding or encoding})
    settings |= sign.model_dump(mode="json", include=set(given))
    card = VirtualCard(
        sign.width,
        sign.height,
        card_id=options.card_id or 1,
        encoding=sign.encoding,
        old=options.old,
        habits=_habits(options, profile),
        traits=_traits(options, profile, sign),
    )
    if profile:
        card.answers_with_own_id = profile.answers_with_own_id
    return card, settings


def main(options: Namespace) -> int:
    if options.pty and (options.framing not in (None, "serial") or options.udp_port):
        raise InputError("a pty has the serial framing and no UDP port")
    faults = Faults(silent=options.silent, noise=options.noisy)
    profile = None
    if options.like:
        profile = Report.load(options.like).findings
        faults.echo = profile.echo
        if not options.pty:
            options.framing = options.framing or profile.framing
    card, settings = _make_card(options, profile)
    run_until_stopped(_simulate(card, settings, faults, options))
    return 0


async def _simulate(card: VirtualCard, settings: dict[str, Any], faults: Faults, options: Namespace) -> None:
    power_cut_requested = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, power_cut_requested.set)
    async with AsyncExitStack() as servers:
        if options.pty:
            address = await _serve_on_pty(card, faults, options.pty, servers)
        else:
            address = await _serve_on_port(card, faults, options, servers)
        block = to_yaml({"signs": {"virtual": address | settings}}).splitlines()
        if can_draw():
            print(*block, sep="\n")  # so that it is still there after the live picture has gone
        live = LiveSign(card, "Virtual card - Ctrl-C ends it")
        await run_until_first_ends(
            live.show(block),
            _keep_cutting_power(card, power_cut_requested, options.lose_power),
            _show_violations(card, live),
        )


@contextmanager
def _explaining_failure(place: str) -> Iterator[None]:
    """Turn a server's failure to start into an error that says where it was to listen."""
    try:
        yield
    except OSError as error:
        raise CPowerError(f"cannot put the card {place}: {describe_io_error(error)}") from None


async def _serve_on_pty(
    card: VirtualCard, faults: Faults, path: Path, servers: AsyncExitStack
) -> dict[str, Any]:
    """Start the server, and return the keys of a sign that lead to it."""
    with _explaining_failure(f"at {path}"):
        if path.exists():  # not so for a dangling link, which a killed run has left and which is replaced
            raise FileExistsError("something is there already")
        await servers.enter_async_context(PtyCardServer(card, path, faults))
        return {"serial": str(path.absolute())}


async def _serve_on_port(
    card: VirtualCard, faults: Faults, options: Namespace, servers: AsyncExitStack
) -> dict[str, Any]:
    """Start the TCP server and any UDP server, and return the keys of a sign that lead to them."""
    if options.udp_port:
        identity = IdentityServer(
            "mac" if options.framing == "mac" else "tcp", mac=_MAC, port=options.udp_port
        )
        with _explaining_failure(f"on UDP port {options.udp_port}"):
            await servers.enter_async_context(identity)

    port = _DEFAULT_PORT if options.port is None else options.port
    framings: dict[str, Framing] = {"tcp": TcpFraming(), "mac": MacFraming(_MAC), "serial": SerialFraming()}
    server = TcpCardServer(card, framings[options.framing or "tcp"], port, faults)
    with _explaining_failure(f"on port {port}"):
        await servers.enter_async_context(server)

    if options.framing == "serial":
        return {"serial": f"socket://{LOOPBACK}:{server.port}"}
    address = {"host": LOOPBACK, "port": server.port}
    if options.framing == "mac":
        address["mac"] = _MAC
    return address


async def _keep_cutting_power(card: VirtualCard, requested: asyncio.Event, interval: float | None) -> None:
    """Cut the card's power for a moment on each request, and whenever it has run for `interval`."""
    while True:
        with suppress(TimeoutError):
            async with asyncio.timeout(interval):
                await requested.wait()
        card.cut_power()
        await asyncio.sleep(_POWER_CUT)
        requested.clear()
        card.restore_power()


async def _show_violations(card: VirtualCard, live: LiveSign) -> None:
    while True:
        while card.violations:
            live.set_caption(f"Refused: {card.violations.pop(0)}")
        await asyncio.sleep(_VIOLATION_POLL)
