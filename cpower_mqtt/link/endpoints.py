"""The endpoints that a line can lead to, a TCP address or a serial port, and how to open them."""

import asyncio
import os
import ssl
from dataclasses import dataclass
from typing import cast
from urllib.parse import urlsplit

from cpower_mqtt.link.stream import OnBytes, OnClose, Stream

__all__ = ["Endpoint", "SerialPort", "Stream", "TcpAddress", "describe_io_error"]

_BITS_PER_BYTE = 10  # on an 8N1 wire: a start bit, eight data bits and a stop bit


class _SocketStream(asyncio.Protocol):
    """A TCP connection as a `Stream`. asyncio sets TCP_NODELAY, so small packets are not held back."""

    def __init__(self, on_bytes: OnBytes, on_close: OnClose) -> None:
        self._on_bytes = on_bytes
        self._on_close = on_close
        self._closed = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._on_bytes(data)

    def eof_received(self) -> None:
        self.connection_lost(None)

    def connection_lost(self, exc: Exception | None) -> None:
        if not self._closed:
            self._closed = True
            self._on_close(exc)

    def write(self, data: bytes) -> None:
        self._transport.write(data)

    def close(self) -> None:
        self._closed = True
        self._transport.abort()


@dataclass(frozen=True, slots=True)
class TcpAddress:
    """A card's own network port."""

    host: str
    port: int = 5200

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def is_network(self) -> bool:
        return True

    @property
    def identity(self) -> str:
        """A key that is equal for endpoints which must share one line."""
        return str(self)

    def wire_time(self, byte_count: int) -> float:
        """The seconds that sending so many bytes takes, which on a network is negligible."""
        return 0.0

    async def open(self, on_bytes: OnBytes, on_close: OnClose) -> Stream:
        loop = asyncio.get_running_loop()
        stream = _SocketStream(on_bytes, on_close)
        await loop.create_connection(lambda: stream, self.host, self.port)
        return stream


@dataclass(frozen=True, slots=True)
class SerialPort:
    """A serial device, or a pyserial URL such as `socket://` or `rfc2217://`. Always 8N1."""

    url: str
    baud: int = 115200
    rs485: bool = False  # raise RTS to send, for an adapter that does not switch direction by itself

    def __str__(self) -> str:
        return self.url

    @property
    def is_network(self) -> bool:
        """Whether the port is reached over TCP, through a serial server."""
        return urlsplit(self.url).scheme in ("socket", "rfc2217")

    @property
    def identity(self) -> str:
        """A key that is equal for every symbolic link to one device, as long as that is plugged in."""
        if "://" in self.url:
            return self.url
        return os.path.realpath(self.url)

    def wire_time(self, byte_count: int) -> float:
        """The seconds that sending so many bytes takes."""
        return byte_count * _BITS_PER_BYTE / self.baud

    async def open(self, on_bytes: OnBytes, on_close: OnClose) -> Stream:
        server = urlsplit(self.url)
        if server.scheme == "socket" and server.hostname and server.port:
            # A plain socket needs neither pyserial's blocking calls nor a thread for them.
            return await TcpAddress(server.hostname, server.port).open(on_bytes, on_close)
        # Imported here, so that a bridge without serial ports never loads pyserial.
        from cpower_mqtt.link.serial_stream import open_serial

        return await open_serial(self.url, self.baud, self.rs485, on_bytes, on_close)


Endpoint = TcpAddress | SerialPort


def describe_io_error(error: Exception) -> str:
    """The cause of an I/O error, without the address that the libraries wrap around it."""
    # The `errno` of a TLS error is OpenSSL's own, which `os.strerror` would read as something unrelated.
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its TLS certificate is not trusted ({error.verify_message.rstrip('.')})"
    if isinstance(error, ssl.SSLError):
        reason = getattr(error, "reason", None) or str(error.strerror or error)
        return f"TLS error: {reason.lower().replace('_', ' ')}"
    if isinstance(error, OSError) and error.errno:
        if error.errno > 0:
            return os.strerror(error.errno).lower()
        return str(error.strerror).lower()  # a failed name look-up, whose codes `os.strerror` does not know
    if isinstance(error, TimeoutError):
        return "timed out"
    return str(error) or type(error).__name__
