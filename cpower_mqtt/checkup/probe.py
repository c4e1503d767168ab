"""Finding a card at an address, and what it is, using only queries."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cpower_mqtt import protocol
from cpower_mqtt.checkup.search import BAUD_RATES, Address, ask_identity, is_plain_socket, refuse_encryption
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.validation import validate
from cpower_mqtt.errors import CardError, CPowerError, InputError, LinkError
from cpower_mqtt.link import Card, Line
from cpower_mqtt.link.card import NO_REPLY
from cpower_mqtt.link.connection import UnreachableError
from cpower_mqtt.protocol import identify
from cpower_mqtt.protocol.operation import Operation

Say = Callable[[str], None]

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
    "the sign has power, and its address and port are those set in the card (usually 5200)",
    "this machine can reach that network, and no firewall is in the way",
    "no other program, such as the vendor's software or the bridge, is connected to the card",
    "the ID code and card id are the card's",
    "if it is a newer card and UDP is blocked, you give its MAC address",
    "if it sits behind a serial server, you use socket://HOST:PORT",
)
_CHECK_SERIAL = (
    "the sign has power, and this is the right device (see /dev/serial/by-id/)",
    "you may open it (often the group dialout), and no other program, such as the bridge, has it open",
    "the wiring: RS232 needs TX and RX crossed, and on RS485 try swapping A and B",
    "the card's baud rate, if it is an unusual one",
    "with several cards on the line, you ask one at a time, by its card id",
)


class NoCardError(CPowerError):
    """The message lists what to check."""


@dataclass(frozen=True, slots=True)
class ProbeResult:
    keys: dict[str, Any]  # of a sign: the address that worked, and a size
    size_is_known: bool  # else that size is a guess
    may_be_old: bool  # so that it may need `text_command: rich`


def address_of(target: str) -> Address:
    """From a host, a host and port, a serial device or a pyserial URL."""
    if "/" in target:
        if target.startswith(("http:", "https:")):
            raise InputError("give only the card's host name or IP address")
        return {"serial": target if "://" in target else str(Path(target).absolute())}
    if target.count(":") == 1 and (port := target.partition(":")[2]).isdecimal():
        return {"host": target.partition(":")[0], "port": int(port)}
    return {"host": target}


async def probe(
    address: Address, say: Say, udp_port: int = identify.PORT, timeout: float | None = None
) -> ProbeResult:
    _sign_at(address)  # refuses a bad address before anything is sent
    timeout = timeout or (3.0 if "host" in address else 1.0)
    for candidate in await _candidates(address, say, udp_port, timeout):
        sign = _sign_at(candidate)
        async with Line(sign.endpoint, sign.framing) as line:
            card = Card(line, sign.card_id, timeout=timeout)
            try:
                with suppress(CardError):  # a card that refuses is there all the same
                    await card.run(protocol.GetTime(), attempts=1)
            except LinkError as error:
                say(f"{_way_to(sign)}: {error}")
                if isinstance(error, UnreachableError):
                    break
            else:
                say(f"{_way_to(sign)}: a card answers")
                return _conclude(candidate, await _ask_everything(card, say))
    checks = _CHECK_NETWORK if "host" in address else _CHECK_SERIAL
    raise NoCardError("\n- ".join(["No card answered. Check that:", *checks]))


def _sign_at(address: Address) -> SignConfig:
    return validate(SignConfig, address | _GUESSED_SIZE)


def _way_to(sign: SignConfig) -> str:
    if sign.host:
        return f"{sign.endpoint}, {'MAC' if sign.mac else 'TCP'} framing"
    return f"{sign.endpoint}{'' if is_plain_socket(sign.serial) else f' at {sign.baud} baud'}"


async def _candidates(address: Address, say: Say, udp_port: int, timeout: float) -> list[Address]:
    """The ways in which the card may be reached, the likeliest first."""
    if "serial" in address:
        is_settled = "baud" in address or is_plain_socket(address["serial"])
        return [address] if is_settled else [address | {"baud": baud} for baud in BAUD_RATES]
    identity = await ask_identity(_sign_at(address).host or "", udp_port, timeout)
    if identity is None:
        say(f"UDP port {udp_port}: no identity, which is usual for older cards")
        return [address]
    say(f"UDP port {udp_port}: MAC {identity.mac}, serial number {identity.serial_number or 'unknown'}")
    refuse_encryption(identity)
    if "mac" in address:
        return [address]
    # How to read the card's answer is not documented, so the other framing gets a try too.
    by_mac = address | {"mac": identity.mac}
    return [by_mac, address] if identity.framing == "mac" else [address, by_mac]


async def _ask_everything(card: Card, say: Say) -> dict[str, Any]:
    answers = {}
    for query in _QUERIES:
        try:
            answers[query.action] = await card.run(query, attempts=2)
            outcome = _in_words(answers[query.action])
        except (CardError, LinkError) as error:
            outcome = "no answer" if error.code == NO_REPLY else f"failed: {error}"
        say(f"  {query.action:<20}{outcome}")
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


def _conclude(address: Address, answers: dict[str, Any]) -> ProbeResult:
    size = reported_size(answers)
    return ProbeResult(address | (size or _GUESSED_SIZE), size is not None, "get_versions" not in answers)


def reported_size(answers: dict[str, Any]) -> dict[str, int] | None:
    """Width and height, if the card has told any that make sense."""
    size = answers.get("get_screen_size")
    return dict(size) if size and all(1 <= side <= 4096 for side in (size.width, size.height)) else None
