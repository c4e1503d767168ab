"""Run a strict virtual card on a loopback port or a pty. SIGUSR1 cuts its power for a moment."""

import asyncio
import signal
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable
from contextlib import AsyncExitStack, suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, get_args

from cpower_mqtt.checkup import Report
from cpower_mqtt.checkup.profile import CardProfile
from cpower_mqtt.cli.options import port_number, seconds, whole_number
from cpower_mqtt.cli.tasks import run_until_first_ends, run_until_stopped
from cpower_mqtt.cli.terminal import LiveSign, can_draw
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.config.yaml.writer import to_yaml
from cpower_mqtt.content.validation import validate
from cpower_mqtt.datatypes.colors import PanelColors
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.link.endpoints import describe
from cpower_mqtt.protocol import MacFraming, SerialFraming, TcpFraming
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
    """Each flag's `dest` is a field of `Habits`."""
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


def _given(options: Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _habits(options: Namespace, habits: VirtualHabits) -> VirtualHabits:
    given = _given(options, (field.name for field in fields(VirtualHabits)))
    given["slow"] = {**habits.slow, **dict(options.slow or ())}
    given["unanswered"] = habits.unanswered.union(options.unanswered or ())
    if options.idle_seconds and habits.idle == "keep":
        given.setdefault("idle", "close")
    return replace(habits, **given)


def _card(options: Namespace, like: CardProfile | None) -> tuple[VirtualCard, dict[str, Any]]:
    """The card, and the settings that suit it. Flags override a report."""
    given = _given(options, ("width", "height", "card_id", "encoding", *_TRAITS))
    settings = (like.settings() if like else {"width": 96, "height": 32}) | given
    settings.pop("baud", None)  # it sets the virtual line's pace, whatever the host's port is set to
    if options.old:
        settings["text_command"] = "rich"
    if options.wide_pictures:
        settings["wide_pictures"] = options.wide_pictures == "scrolled"
    encoding = options.encoding or (like and like.encoding) or "ascii"
    sign = validate(SignConfig, {"host": LOOPBACK, **settings, "encoding": encoding})
    traits = {name: getattr(sign, name) for name in _TRAITS if name in given}
    traits |= _given(options, ["wide_pictures"])
    settings |= sign.model_dump(mode="json", include=set(given))
    card = VirtualCard(
        sign.width,
        sign.height,
        card_id=options.card_id or 1,
        encoding=sign.encoding,
        old=options.old,
        habits=_habits(options, habits_from_report(like) if like else VirtualHabits()),
        traits=replace(traits_from_report(like) if like else VirtualTraits(), **traits),
    )
    card.answers_with_own_id = bool(like and like.answers_with_own_id)
    return card, settings


def main(options: Namespace) -> int:
    if options.pty and (options.framing not in (None, "serial") or options.udp_port):
        raise InputError("a pty has the serial framing and no UDP port")
    like = Report.load(options.like).findings if options.like else None
    if like and not options.pty:
        options.framing = options.framing or like.framing
    faults = Faults(silent=options.silent, noise=options.noisy, echo=bool(like and like.echo))
    run_until_stopped(_simulate(*_card(options, like), faults, options))
    return 0


async def _simulate(card: VirtualCard, settings: dict[str, Any], faults: Faults, options: Namespace) -> None:
    cut = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, cut.set)
    async with AsyncExitStack() as servers:
        address = await _serve(card, faults, options, servers)
        block = to_yaml({"signs": {"virtual": address | settings}}).splitlines()
        if can_draw():
            print(*block, sep="\n")  # for after the live picture has gone
        live = LiveSign(card, "Virtual card - Ctrl-C ends it")
        await run_until_first_ends(
            live.show(block), _cut_power(card, cut, options.lose_power), _complain(card, live)
        )


async def _serve(
    card: VirtualCard, faults: Faults, options: Namespace, servers: AsyncExitStack
) -> dict[str, Any]:
    """Start the servers, and return the settings that lead to them."""
    port = 5200 if options.port is None else options.port
    framing = {"mac": MacFraming(_MAC), "serial": SerialFraming()}.get(options.framing, TcpFraming())
    try:
        if options.pty:
            place = f"at {options.pty}"
            if options.pty.exists():  # a link that leads nowhere is our own, left by a kill
                raise FileExistsError("something is there already")
            await servers.enter_async_context(PtyCardServer(card, options.pty, faults))
            return {"serial": str(options.pty.absolute())}
        if options.udp_port:
            place = f"on UDP port {options.udp_port}"
            identity = IdentityServer(
                "mac" if options.framing == "mac" else "tcp", mac=_MAC, port=options.udp_port
            )
            await servers.enter_async_context(identity)
        place = f"on port {port}"
        port = (await servers.enter_async_context(TcpCardServer(card, framing, port, faults))).port
    except OSError as error:
        raise CPowerError(f"cannot put the card {place}: {describe(error)}") from None
    if options.framing == "serial":
        return {"serial": f"socket://{LOOPBACK}:{port}"}
    return {"host": LOOPBACK, "port": port} | ({"mac": _MAC} if options.framing == "mac" else {})


async def _cut_power(card: VirtualCard, asked: asyncio.Event, interval: float | None) -> None:
    while True:
        with suppress(TimeoutError):
            async with asyncio.timeout(interval):
                await asked.wait()
        card.cut_power()
        await asyncio.sleep(_POWER_CUT)
        asked.clear()
        card.restore_power()


async def _complain(card: VirtualCard, live: LiveSign) -> None:
    while True:
        while card.violations:
            live.say(f"Refused: {card.violations.pop(0)}")
        await asyncio.sleep(0.1)
