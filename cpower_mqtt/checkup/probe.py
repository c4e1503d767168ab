"""The probe: finds a card at an address and reports what it is, using only queries."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cpower_mqtt import protocol
from cpower_mqtt.checkup.addresses import Address, host_sets_baud_rate, is_plain_socket
from cpower_mqtt.checkup.profile import LONGEST_SIDE
from cpower_mqtt.checkup.search import Candidate, CardSearch, refuse_encryption
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.validation import validate
from cpower_mqtt.errors import CardError, CPowerError, InputError, LinkError
from cpower_mqtt.link import Card, Line
from cpower_mqtt.link.card import NO_REPLY
from cpower_mqtt.link.connection import UnreachableError
from cpower_mqtt.protocol import identify
from cpower_mqtt.protocol.operation import Operation

Say = Callable[[str], None]  # shows the user one line of progress

# Seconds to wait for one reply. A serial line gets less, since up to five baud rates are tried on it.
_NETWORK_TIMEOUT = 3.0
_SERIAL_TIMEOUT = 1.0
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
_CHECK_NETWORK: tuple[str, ...] = (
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
    """No card answered. The message lists what to check."""


@dataclass(frozen=True, slots=True)
class ProbeResult:
    """What a probe has found out for the sign's configuration."""

    keys: dict[str, Any]  # the address that worked, and a width and height
    size_is_known: bool  # if not, the width and height are a guess
    may_be_old: bool  # old firmware may need `text_command: rich`


def address_of(target: str) -> Address:
    """Turn a host, a host and port, a serial device or a pyserial URL into the keys of a sign."""
    if "/" in target:
        if target.startswith(("http:", "https:")):
            raise InputError("give only the card's host name or IP address")
        if "://" in target:
            return {"serial": target}
        return {"serial": str(Path(target).absolute())}
    host, _, port = target.partition(":")
    if port.isdecimal():
        return {"host": host, "port": int(port)}
    return {"host": target}


async def probe(
    address: Address, say: Say, udp_port: int = identify.PORT, timeout: float | None = None
) -> ProbeResult:
    """Find the card and ask it every query. A baud rate or a MAC in the address is the only one tried."""
    sign = _sign_at(address)  # refuses a bad address before anything is sent
    if "host" in address:
        default_timeout, checklist = _NETWORK_TIMEOUT, _CHECK_NETWORK
    else:
        default_timeout, checklist = _SERIAL_TIMEOUT, _CHECK_SERIAL
    reply_timeout = timeout or default_timeout

    search = CardSearch(sign, udp_port, reply_timeout)
    if "host" in address:
        _report_identity(await search.identity(), udp_port, say)
    is_fixed = "baud" in address or "mac" in address or is_plain_socket(sign.serial)

    async def attempt(candidate: Candidate) -> ProbeResult | None:
        if is_fixed:
            return await _probe_at(address, say, reply_timeout)
        keys = {key: value for key, value in candidate.keys.items() if value is not None}
        return await _probe_at(address | keys, say, reply_timeout)

    result = await search.run(attempt, try_others=not is_fixed)
    if result is None:
        raise NoCardError("\n- ".join(["No card answered. Check that:", *checklist]))
    return result


def _sign_at(address: Address) -> SignConfig:
    return validate(SignConfig, address | _GUESSED_SIZE)


def _report_identity(identity: identify.Identity | None, udp_port: int, say: Say) -> None:
    if identity is None:
        say(f"UDP port {udp_port}: no identity, which is usual for older cards")
        return
    say(f"UDP port {udp_port}: MAC {identity.mac}, serial number {identity.serial_number or 'unknown'}")
    refuse_encryption(identity)


async def _probe_at(address: Address, say: Say, timeout: float) -> ProbeResult | None:
    """Query the card at exactly this address. Return None if the connection opens but no card answers."""
    sign = _sign_at(address)
    async with Line(sign.endpoint, sign.framing) as line:
        card = Card(line, sign.card_id, timeout=timeout)
        try:
            with suppress(CardError):  # a card that refuses is there all the same
                await card.run(protocol.GetTime(), attempts=1)
        except LinkError as error:
            say(f"{_describe_connection(sign)}: {error}")
            if isinstance(error, UnreachableError):
                raise
            return None
        say(f"{_describe_connection(sign)}: a card answers")
        answers = await _run_queries(card, say)
    size = reported_size(answers)
    return ProbeResult(
        keys=address | (size or _GUESSED_SIZE),
        size_is_known=size is not None,
        may_be_old="get_versions" not in answers,
    )


def _describe_connection(sign: SignConfig) -> str:
    if host_sets_baud_rate(sign):
        return f"{sign.endpoint} at {sign.baud} baud"
    if sign.serial:
        return f"{sign.endpoint}"
    if sign.mac:
        return f"{sign.endpoint}, MAC framing"
    return f"{sign.endpoint}, TCP framing"


async def _run_queries(card: Card, say: Say) -> dict[str, Any]:
    """Return the answers that the card gave, by the name of the query."""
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
    """Write an answer on one line, with nested objects flattened."""
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json")
    if isinstance(value, dict):
        parts = []
        for key, item in value.items():
            if isinstance(item, dict):
                parts.append(_in_words(item))
            else:
                parts.append(f"{key} {_in_words(item)}")
        return ", ".join(part for part in parts if part)
    if isinstance(value, list):
        if len(set(value)) == 1:  # such as the same brightness for all 24 hours
            return _in_words(value[0])
        return " ".join(map(_in_words, value))
    if isinstance(value, bool | None):
        return str(value).lower()
    return str(value)


def reported_size(answers: dict[str, Any]) -> dict[str, int] | None:
    """Return the width and height among a card's answers, if it gave plausible ones."""
    size = answers.get("get_screen_size")
    if size and 1 <= size.width <= LONGEST_SIDE and 1 <= size.height <= LONGEST_SIDE:
        return dict(size)
    return None
