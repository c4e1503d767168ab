"""Find out what a card is, using only queries, and print a `signs:` block for it.

The report is made of YAML comments, so the whole output can be saved as a first configuration.
"""

import asyncio
import logging
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from cpower_mqtt import __version__, protocol
from cpower_mqtt.checkup.reach import BAUD_RATES, Address, ask_identity, is_plain_socket, refuse_encryption
from cpower_mqtt.cli.options import port_number, seconds, whole_number
from cpower_mqtt.config.signs import SignConfig
from cpower_mqtt.content.problems import validate
from cpower_mqtt.errors import CardError, CPowerError, InputError, LinkError
from cpower_mqtt.link import Card, Line
from cpower_mqtt.link.card import NO_REPLY
from cpower_mqtt.link.connection import UnreachableError
from cpower_mqtt.link.line import trace
from cpower_mqtt.protocol import identify
from cpower_mqtt.protocol.operation import Operation

_GUESSED_SIZE = {"width": 96, "height": 32}
_QUERIES: tuple[Operation[Any], ...] = (
    protocol.GetVersions(),
    protocol.GetCardType(),
    protocol.GetScreenSize(),
    protocol.GetPower(),
    protocol.GetBrightness(),
    protocol.GetTime(),
    protocol.GetPowerSchedule(),
    protocol.GetTemperature(),
    protocol.FreeSpace(),
)
_CHECK_NETWORK = (
    "the sign has power, and its address and port are those set in the card (--port; usually 5200)",
    "this machine can reach that network, and no firewall is in the way",
    "no other program, such as the vendor's software or the bridge, is connected to the card",
    "the ID code and card id are the card's (--id-code, --card-id)",
    "if it is a newer card and UDP is blocked, give its MAC address (--mac)",
    "if it sits behind a serial server, probe socket://HOST:PORT",
)
_CHECK_SERIAL = (
    "the sign has power, and this is the right device (see /dev/serial/by-id/)",
    "you may open it (often the group dialout), and no other program, such as the bridge, has it open",
    "the wiring: RS232 needs TX and RX crossed, and on RS485 try swapping A and B",
    "the card's baud rate, if it is an unusual one (--baud)",
    "with several cards on the line, ask one at a time (--card-id)",
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("target", metavar="HOST-or-DEVICE", help="a host, a serial device or a pyserial URL")
    parser.add_argument("--card-id", type=whole_number(1, 255), metavar="ID", help="default: 255, any card")
    parser.add_argument(
        "--timeout", type=seconds, metavar="TIME", help="for one reply; default: 3 s, 1 s on serial"
    )
    parser.add_argument("--log", type=Path, metavar="FILE", help="save every frame, for a bug report")
    network = parser.add_argument_group("a host")
    network.add_argument("--port", type=port_number, help="default: 5200")
    network.add_argument(
        "--udp-port", type=port_number, default=identify.PORT, metavar="PORT", help="default: %(default)s"
    )
    network.add_argument("--id-code", metavar="CODE", help="default: ffffffff")
    network.add_argument("--mac", help="use the MAC framing with this address")
    parser.add_argument_group("a device").add_argument(
        "--baud", type=whole_number(300, 4_000_000), help=f"default: try {', '.join(map(str, BAUD_RATES))}"
    )


def main(options: Namespace) -> int:
    address = _address_of(options)
    _sign_at(address)  # refuses bad arguments before anything is sent
    if options.log:
        handler = logging.FileHandler(options.log, "w", encoding="utf-8")
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        trace.addHandler(handler)
        trace.setLevel(logging.DEBUG)
        trace.debug("cpower-mqtt %s probes %s", __version__, address)
    asyncio.run(_probe(address, options.udp_port, options.timeout or (3.0 if "host" in address else 1.0)))
    return 0


def _address_of(options: Namespace) -> Address:
    target: str = options.target
    if "/" in target:
        if target.startswith(("http:", "https:")):
            raise InputError("give only the card's host name or IP address")
        address: Address = {"serial": target if "://" in target else str(Path(target).absolute())}
    elif target.count(":") == 1 and (port := target.partition(":")[2]).isdecimal():
        address = {"host": target.partition(":")[0], "port": int(port)}
    else:
        address = {"host": target}
    keys = ("port", "id_code", "mac", "baud", "card_id")
    return address | {key: value for key in keys if (value := getattr(options, key)) is not None}


def _sign_at(address: Address) -> SignConfig:
    return validate(SignConfig, address | _GUESSED_SIZE)


def _report(line: str) -> None:
    trace.debug("%s", line)
    print(f"# {line}", flush=True)


async def _probe(address: Address, udp_port: int, timeout: float) -> None:
    for candidate in await _candidates(address, udp_port, timeout):
        sign = _sign_at(candidate)
        async with Line(sign.endpoint, sign.framing) as line:
            card = Card(line, sign.card_id, timeout=timeout)
            try:
                with suppress(CardError):  # a card that refuses is there all the same
                    await card.run(protocol.GetTime(), attempts=1)
            except LinkError as error:
                _report(f"{_way_to(sign)}: {error}")
                if isinstance(error, UnreachableError):
                    break
            else:
                _report(f"{_way_to(sign)}: a card answers")
                _conclude(candidate, await _ask_everything(card))
                return
    checks = _CHECK_NETWORK if "host" in address else _CHECK_SERIAL
    raise CPowerError("\n- ".join(["No card answered. Check that:", *checks]))


def _way_to(sign: SignConfig) -> str:
    if sign.host:
        return f"{sign.endpoint}, {'MAC' if sign.mac else 'TCP'} framing"
    return f"{sign.endpoint}{'' if is_plain_socket(sign.serial) else f' at {sign.baud} baud'}"


async def _candidates(address: Address, udp_port: int, timeout: float) -> list[Address]:
    """The ways in which the card may be reached, the likeliest first."""
    if "serial" in address:
        is_settled = "baud" in address or is_plain_socket(address["serial"])
        return [address] if is_settled else [address | {"baud": baud} for baud in BAUD_RATES]
    identity = await ask_identity(_sign_at(address).host or "", udp_port, timeout)
    if identity is None:
        _report(f"UDP port {udp_port}: no identity, which is usual for older cards")
        return [address]
    _report(f"UDP port {udp_port}: MAC {identity.mac}, serial number {identity.serial_number or 'unknown'}")
    refuse_encryption(identity)
    if "mac" in address:
        return [address]
    # How to read the card's answer is not documented, so the other framing gets a try too.
    by_mac = address | {"mac": identity.mac}
    return [by_mac, address] if identity.framing == "mac" else [address, by_mac]


async def _ask_everything(card: Card) -> dict[str, Any]:
    answers = {}
    for query in _QUERIES:
        try:
            answers[query.action] = await card.run(query, attempts=2)
            outcome = _in_words(answers[query.action])
        except (CardError, LinkError) as error:
            outcome = "no answer" if error.code == NO_REPLY else f"failed: {error}"
        _report(f"  {query.action:<20}{outcome}")
    return answers


def _in_words(value: Any) -> str:
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json")
    if isinstance(value, dict):
        parts = (
            _in_words(item) if isinstance(item, dict) else f"{key} {_in_words(item)}"
            for key, item in value.items()
        )
        return ", ".join(filter(None, parts))
    if isinstance(value, list):
        return " ".join(map(_in_words, value[:1] if len(set(value)) == 1 else value))
    return str(value).lower() if isinstance(value, bool | None) else str(value)


def _conclude(address: Address, answers: dict[str, Any]) -> None:
    size = answers.get("get_screen_size")
    is_known = size is not None and all(1 <= side <= 4096 for side in (size.width, size.height))
    if not is_known:
        _report("The card did not tell its size: replace width and height with your sign's.")
    if "get_versions" not in answers:
        _report("This may be old firmware: if text does not show, add `text_command: rich`.")
    _report("With this in your configuration, `cpower-mqtt checkup lobby` finds the remaining settings.")
    sign = address | (size.model_dump() if size and is_known else _GUESSED_SIZE)
    print(yaml.safe_dump({"signs": {"lobby": sign}}, sort_keys=False), end="")
