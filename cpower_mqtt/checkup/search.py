"""Finding the way in which a card can be reached: its framing, or its baud rate."""

import asyncio
import ipaddress
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from cpower_mqtt.checkup.wire import PingResult, Wire
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.errors import CardError, CPowerError, InputError, LinkError
from cpower_mqtt.link.line import trace
from cpower_mqtt.protocol import identify

Address = dict[str, Any]  # the keys of a sign that say how to reach it

BAUD_RATES = (115200, 57600, 38400, 19200, 9600)
_WHAT_TO_DO = (
    "If the bridge or the vendor's software is running, it may hold the card or the port: stop it "
    "(for the service, `systemctl stop cpower-mqtt`) and try again.\n"
    "Otherwise check the sign's power, cable and address, or raise its `timeout`; "
    "`cpower-mqtt probe` has a longer list."
)


def is_plain_socket(serial: str | None) -> bool:
    """There the serial server sets the baud rate."""
    return (serial or "").startswith("socket://")


async def ask_identity(host: str, port: int, timeout: float) -> identify.Identity | None:
    loop = asyncio.get_running_loop()
    with suppress(OSError, UnicodeError, CardError):  # if the host is at fault, the TCP attempt says how
        family, kind, _, _, peer = (await loop.getaddrinfo(host, port, type=socket.SOCK_DGRAM))[0]
        if ipaddress.ip_address(peer[0]).is_multicast:
            raise InputError(f"{host} is not the address of one card")
        # Connected and without SO_BROADCAST, the socket talks to that one host or not at all.
        with socket.socket(family, kind) as channel:
            channel.setblocking(False)
            channel.connect(peer)
            for _ in range(2):
                trace.debug("%s:%s UDP -> %s", host, port, identify.QUERY.hex(" "))
                channel.send(identify.QUERY)
                with suppress(TimeoutError):
                    reply = await asyncio.wait_for(loop.sock_recv(channel, 1024), timeout / 2)
                    trace.debug("%s:%s UDP <- %s", host, port, reply.hex(" "))
                    return identify.parse_identity(reply)
    return None


def refuse_encryption(identity: identify.Identity) -> None:
    if identity.framing == "aes":
        raise CPowerError(
            "This card asks for the AES-encrypted framing, which is undocumented and not supported. "
            "See whether the vendor's software can turn encryption off, or use the card's serial port."
        )


async def find_card(sign: SignConfig, udp_port: int, tell: Callable[[str], None]) -> Wire:
    """The configured way first, and if the line opens but the card is silent, the other ways."""
    wire = Wire(sign)
    if (knock := await _hail(wire, times=5)) == "answered":
        return wire
    if knock != "unreachable":
        for way, change in (await _other_ways(sign, udp_port)).items():
            tell(f"No answer so far. Trying {way}.")
            if await _hail(other := Wire(sign.model_copy(update=change)), times=2) == "answered":
                return other
    raise LinkError(f"No card answers at {sign.endpoint}: {wire.trouble}.\n{_WHAT_TO_DO}")


async def _hail(wire: Wire, times: int) -> PingResult:
    knock = None
    try:
        knock = await wire.hail(times)
    finally:
        if knock != "answered":
            wire.hang_up()
    return knock


async def _other_ways(sign: SignConfig, udp_port: int) -> dict[str, Address]:
    if sign.host is None:
        rates = () if is_plain_socket(sign.serial) else BAUD_RATES
        return {f"{baud} baud": {"baud": baud} for baud in rates if baud != sign.baud}
    ways: dict[str, Address] = {"the TCP framing": {"mac": None}} if sign.mac else {}
    if identity := await ask_identity(sign.host, udp_port, sign.timeout):
        refuse_encryption(identity)
        if identity.mac != sign.mac:
            ways["the MAC framing"] = {"mac": identity.mac}
    return ways


def is_on_this_machine(sign: SignConfig) -> bool:
    """On loopback or a pty, where any imitation of a card is likelier than a real one."""
    if sign.serial and "://" not in sign.serial:
        return os.path.realpath(sign.serial).startswith(("/dev/pts/", "/dev/ttys"))
    host = sign.host or urlsplit(sign.serial or "").hostname or ""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower().rstrip(".").rpartition(".")[2] in ("localhost", socket.gethostname().lower())
    return address.is_loopback or address.is_unspecified
