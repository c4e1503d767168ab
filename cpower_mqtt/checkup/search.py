"""The search for the framing, the baud rate and the card id at which a card answers.

The search decides what to try and in which order. Its caller makes each attempt, because a probe talks
to the card through `link` and a checkup through its own `Wire`. Every attempt goes to the one
host or port that the user has named.
"""

import asyncio
import ipaddress
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from cpower_mqtt.checkup.addresses import Address, host_sets_baud_rate
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.errors import CardError, CPowerError, InputError
from cpower_mqtt.link.connection import UnreachableError
from cpower_mqtt.link.line import trace
from cpower_mqtt.protocol import identify
from cpower_mqtt.protocol.operations.addresses import BAUD_RATES
from cpower_mqtt.protocol.packet import ANY_CARD

T = TypeVar("T")

SERIAL_TIMEOUT = 1.0  # seconds for one reply; short, since up to seven baud rates are tried
_IDENTITY_TRIES = 2  # since a datagram may be lost
_LONGEST_IDENTITY = 1024  # bytes


@dataclass(frozen=True, slots=True)
class Candidate:
    """A framing or a baud rate to try, with the sign's card id or with the id for any card."""

    name: str  # for the user, such as "9600 baud"
    keys: Address  # the keys of the sign that select it

    @classmethod
    def of_baud_rate(cls, baud: int) -> "Candidate":
        return cls(f"{baud} baud", {"baud": baud})

    @classmethod
    def of_framing(cls, mac: str | None) -> "Candidate":
        """The MAC framing with this address, or the TCP framing if there is none."""
        if mac is None:
            return cls("the TCP framing", {"mac": None})
        return cls("the MAC framing", {"mac": mac})

    def for_any_card(self) -> "Candidate":
        return Candidate(f"any card id with {self.name}", self.keys | {"card_id": ANY_CARD})


class CardSearch:
    """One search for the card of one sign.

    If the sign `shares_line` with other signs, only its own card id is tried. A neighbour's card would
    answer the id for any card, and be taken for this sign's.
    """

    def __init__(self, sign: SignConfig, udp_port: int, timeout: float, *, shares_line: bool = False) -> None:
        self._shares_line = shares_line
        self._sign = sign
        self._udp_port = udp_port
        self._timeout = timeout
        self._has_asked_identity = False
        self._identity: identify.Identity | None = None

    @property
    def configured(self) -> Candidate:
        """The candidate that the sign's own settings select."""
        if host_sets_baud_rate(self._sign):
            return Candidate.of_baud_rate(self._sign.baud)
        if self._sign.serial:
            return Candidate("the serial server's baud rate", {})
        return Candidate.of_framing(self._sign.mac)

    async def identity(self) -> identify.Identity | None:
        """Return what a network card says of itself over UDP, or None. The card is asked only once."""
        if self._sign.host and not self._has_asked_identity:
            self._has_asked_identity = True
            self._identity = await _ask_identity(self._sign.host, self._udp_port, self._timeout)
        return self._identity

    async def run(
        self, attempt: Callable[[Candidate], Awaitable[T | None]], *, try_others: bool = True
    ) -> T | None:
        """Call `attempt` with one candidate after another, and return its first result that is not None.

        Without `try_others`, the framing and the baud rate stay as they are configured.

        An attempt ends the search by raising `UnreachableError`, since no framing or baud rate helps
        where the connection cannot be opened.
        """
        likeliest = self._likeliest() if try_others else self.configured
        with suppress(UnreachableError):
            result = await _first_result(attempt, self._with_any_card([likeliest]))
            if result is not None or not try_others:
                return result
            others = [candidate for candidate in await self._all_candidates() if candidate != likeliest]
            return await _first_result(attempt, self._with_any_card(others))
        return None

    def _with_any_card(self, candidates: list[Candidate]) -> list[Candidate]:
        """The sign's own id goes first, since on a bus the replies of several cards would collide."""
        if self._sign.card_id == ANY_CARD or self._shares_line:
            return candidates
        return candidates + [candidate.for_any_card() for candidate in candidates]

    def _likeliest(self) -> Candidate:
        """The configured candidate, unless the card's identity is already known and asks for a MAC."""
        identity = self._identity
        if identity and identity.framing == "mac" and not self._sign.mac:
            return Candidate.of_framing(identity.mac)
        return self.configured

    async def _all_candidates(self) -> list[Candidate]:
        if host_sets_baud_rate(self._sign):
            return [Candidate.of_baud_rate(baud) for baud in BAUD_RATES]
        if self._sign.host is None:
            return []
        # How to read the framing from an identity is not documented, so both are tried whatever it says.
        candidates = [Candidate.of_framing(None)]
        if identity := await self.identity():
            refuse_encryption(identity)
            candidates.append(Candidate.of_framing(identity.mac))
        return candidates


async def _first_result(
    attempt: Callable[[Candidate], Awaitable[T | None]], candidates: list[Candidate]
) -> T | None:
    for candidate in candidates:
        result = await attempt(candidate)
        if result is not None:
            return result
    return None


def wrong_id_notice(given: int, found: int) -> str:
    """Tell the user that the search goes on with another card id than theirs."""
    if found == ANY_CARD:
        return f"No card answers to card id {given}. One answers to {ANY_CARD} (any card), so that is used."
    return f"No card answers to card id {given}. The card that answers has id {found}, so that is used."


def refuse_encryption(identity: identify.Identity) -> None:
    if identity.framing == "aes":
        raise CPowerError(
            "This card asks for the AES-encrypted framing, which is undocumented and not supported. "
            "See whether the vendor's software can turn encryption off, or use the card's serial port."
        )


async def _ask_identity(host: str, port: int, timeout: float) -> identify.Identity | None:
    loop = asyncio.get_running_loop()
    # A bad host name is not reported here, since the TCP attempt reports it.
    with suppress(OSError, UnicodeError, CardError):
        addresses = await loop.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        family, kind, _, _, peer = addresses[0]
        if ipaddress.ip_address(peer[0]).is_multicast:
            raise InputError(f"{host} is not the address of one card")
        # Connected and without SO_BROADCAST, the socket talks to that one host or not at all.
        with socket.socket(family, kind) as channel:
            channel.setblocking(False)
            channel.connect(peer)
            for _ in range(_IDENTITY_TRIES):
                trace.debug("%s:%s UDP -> %s", host, port, identify.QUERY.hex(" "))
                channel.send(identify.QUERY)
                with suppress(TimeoutError):
                    receiving = loop.sock_recv(channel, _LONGEST_IDENTITY)
                    reply = await asyncio.wait_for(receiving, timeout / _IDENTITY_TRIES)
                    trace.debug("%s:%s UDP <- %s", host, port, reply.hex(" "))
                    return identify.parse_identity(reply)
    return None
