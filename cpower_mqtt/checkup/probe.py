"""The probe: finds a card at an address and reports what it is, using only queries."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cpower_mqtt import protocol
from cpower_mqtt.checkup.addresses import Address, host_sets_baud_rate
from cpower_mqtt.checkup.advice import network_advice, serial_advice
from cpower_mqtt.checkup.port_settings import restoring_port_settings
from cpower_mqtt.checkup.profile import LONGEST_SIDE
from cpower_mqtt.checkup.search import (
    SERIAL_TIMEOUT,
    Candidate,
    CardSearch,
    refuse_encryption,
    wrong_id_notice,
)
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.validation import validate
from cpower_mqtt.errors import CardError, CPowerError, InputError, LinkError
from cpower_mqtt.link import Card, Line
from cpower_mqtt.link.card import NO_REPLY
from cpower_mqtt.link.connection import UnreachableError
from cpower_mqtt.protocol import identify
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.protocol.operations.addresses import GetNetworkSettings, GetSerialSettings
from cpower_mqtt.protocol.packet import ANY_CARD

Say = Callable[[str], None]  # shows the user one line of progress

_NETWORK_TIMEOUT = 3.0  # seconds for one reply
_LISTEN_PAUSE = 2.0  # seconds for which a card may refuse connections after one has ended
_USUAL_ID_CODE = "ffffffff"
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


class NoCardError(CPowerError):
    """No card answered. The message lists what to check."""


@dataclass(frozen=True, slots=True)
class ProbeResult:
    """What a probe has found out for the sign's configuration."""

    keys: dict[str, Any]  # the address that worked, and a width and height
    size_is_known: bool  # if not, the width and height are a guess
    may_be_old: bool  # old firmware may need `text_command: rich`
    notice: str | None  # says so if the card has another id than the one that was given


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
    address: Address,
    say: Say,
    udp_port: int = identify.PORT,
    timeout: float | None = None,
    *,
    shares_line: bool = False,
) -> ProbeResult:
    """Find the card and ask it every query. A baud rate or a MAC in the address is the only one tried."""
    sign = _sign_at(address)  # refuses a bad address before anything is sent
    reply_timeout = timeout or (_NETWORK_TIMEOUT if sign.host else SERIAL_TIMEOUT)
    search = CardSearch(sign, udp_port, reply_timeout, shares_line=shares_line)
    if sign.host:
        _report_identity(await search.identity(), udp_port, say)

    has_connected = False

    async def attempt(candidate: Candidate) -> ProbeResult | None:
        nonlocal has_connected
        # What the user gave keeps its spelling. Only the card id may be replaced.
        keys = {key: value for key, value in candidate.keys.items() if value is not None} | address
        if "card_id" in candidate.keys:
            keys["card_id"] = candidate.keys["card_id"]
        try:
            result = await _probe_at(address | keys, sign.card_id, say, reply_timeout)
        except UnreachableError:
            if not has_connected:
                raise
            await asyncio.sleep(_LISTEN_PAUSE)
            result = await _probe_at(address | keys, sign.card_id, say, reply_timeout)
        has_connected = True
        return result

    is_fixed = "baud" in address or "mac" in address
    async with restoring_port_settings(sign.serial):
        result = await search.run(attempt, try_others=not is_fixed)
    if result is None:
        raise NoCardError(network_advice() if sign.host else serial_advice())
    return result


async def read_card_addresses(
    found: ProbeResult, timeout: float | None = None, *, show_id_code: bool
) -> list[str]:
    """Ask a card on a serial line for its own addresses, and return them as lines for the user.

    This is apart from `probe`, so that a caller can keep the addresses out of a log that is to be shared.
    """
    sign = _sign_at(found.keys)
    if not sign.serial:
        return []
    async with restoring_port_settings(sign.serial), Line(sign.endpoint, sign.framing) as line:
        card = Card(line, sign.card_id, timeout=timeout or SERIAL_TIMEOUT)
        with suppress(CardError, LinkError):  # the two queries report their own failures
            await _wait_until_listening(card)
        return [await _describe_network(card, show_id_code), await _describe_id_and_rate(card)]


async def _wait_until_listening(card: Card) -> None:
    """A serial server may refuse connections for a moment after the probe has ended its own."""
    try:
        await card.run(protocol.GetTime(), attempts=1)
    except UnreachableError:
        await asyncio.sleep(_LISTEN_PAUSE)


async def _describe_network(card: Card, show_id_code: bool) -> str:
    try:
        network = await card.run(GetNetworkSettings())
    except (CardError, LinkError) as error:
        return f"Network address: {_describe_failure(error)}"
    id_code = network.id_code
    if id_code != _USUAL_ID_CODE and not show_id_code:
        id_code = "hidden here (`cpower-mqtt probe` prints it)"
    return (
        f"Network address: {network.ip}, port {network.port}, mask {network.mask}, "
        f"gateway {network.gateway}, ID code {id_code}"
    )


async def _describe_id_and_rate(card: Card) -> str:
    try:
        settings = await card.run(GetSerialSettings())
    except (CardError, LinkError) as error:
        return f"Card id and baud rate: {_describe_failure(error)}"
    return f"Card id: {settings.card_id or 'unknown'}, baud rate: {settings.baud or 'unknown'}"


def _describe_failure(error: CardError | LinkError) -> str:
    if error.code == NO_REPLY:
        return "no answer"
    return f"failed: {error}"


def _sign_at(address: Address) -> SignConfig:
    return validate(SignConfig, address | _GUESSED_SIZE)


def _report_identity(identity: identify.Identity | None, udp_port: int, say: Say) -> None:
    if identity is None:
        say(f"UDP port {udp_port}: no identity, which is usual for older cards")
        return
    say(f"UDP port {udp_port}: MAC {identity.mac}, serial number {identity.serial_number or 'unknown'}")
    refuse_encryption(identity)


async def _probe_at(address: Address, given_id: int, say: Say, timeout: float) -> ProbeResult | None:
    """Query the card at exactly this address. Return None if the connection opens but no card answers."""
    sign = _sign_at(address)
    notice = None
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
        if sign.card_id != given_id:
            card_id = await _ask_card_id(card)
            card = Card(line, card_id, timeout=timeout)
            address = address | {"card_id": card_id}
            if card_id != given_id:
                notice = wrong_id_notice(given_id, card_id)
        answers = await _run_queries(card, say)
    size = reported_size(answers)
    return ProbeResult(
        keys=address | (size or _GUESSED_SIZE),
        size_is_known=size is not None,
        may_be_old="get_versions" not in answers,
        notice=notice,
    )


async def _ask_card_id(card: Card) -> int:
    """Return the card's own id, or the id for any card if it does not tell."""
    try:
        settings = await card.run(GetSerialSettings())
    except (CardError, LinkError):
        return ANY_CARD
    return settings.card_id or ANY_CARD


def _describe_connection(sign: SignConfig) -> str:
    description = str(sign.endpoint)
    if host_sets_baud_rate(sign):
        description += f" at {sign.baud} baud"
    elif sign.mac:
        description += ", MAC framing"
    elif sign.host:
        description += ", TCP framing"
    if sign.card_id != ANY_CARD:
        description += f", card id {sign.card_id}"
    return description


async def _run_queries(card: Card, say: Say) -> dict[str, Any]:
    """Return the answers that the card gave, by the name of the query."""
    # A card that closes after each reply loses requests until `link` has seen it do so. A spare query takes
    # that loss, so that the first real one is not reported as unanswered.
    with suppress(CardError, LinkError):
        await card.run(protocol.GetTime(), attempts=1)
    answers = {}
    for query in _QUERIES:
        try:
            answers[query.action] = await card.run(query, attempts=2)
            outcome = _in_words(answers[query.action])
            if answers[query.action] == protocol.Climate(temperature=0, humidity=0):
                outcome = "only zeros, as from a card without a sensor"
        except (CardError, LinkError) as error:
            outcome = _describe_failure(error)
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
