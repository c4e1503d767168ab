"""Reads and writes paho's socket on the event loop, so that paho needs no thread of its own.

When the socket becomes readable, one packet is read, and the event loop gets a turn. So a lone command
reaches its card without waiting for anything else. Then whatever else has arrived is read as a *burst*, in
short slices, and acknowledged together.
"""

import asyncio
import socket
import ssl
import time
from collections.abc import Callable

from paho.mqtt import client as paho

_LONGEST_SLICE = 0.01  # seconds of reading, after which other tasks get a turn
_LONGEST_BURST = 0.5  # seconds for which a burst may put off `on_read`, and so the results of its commands
_CLOSED = -1


class SocketIO:
    """Drives one paho client.

    `on_message` returns whether to acknowledge the message. `on_read` is called after each packet or burst.
    `on_garbage` is called with paho's exception if the peer does not speak MQTT.
    """

    def __init__(
        self,
        client: paho.Client,
        on_message: Callable[[paho.MQTTMessage], bool],
        on_read: Callable[[], None],
        on_garbage: Callable[[Exception], None],
    ) -> None:
        self.has_started = False
        self.is_paused = False
        self.is_reading_burst = False
        self._client = client
        self._on_message = on_message
        self._on_read = on_read
        self._on_garbage = on_garbage
        self._loop = asyncio.get_running_loop()
        self._descriptor = _CLOSED
        self._burst_ends = 0.0
        self._awaits_writable = False
        self._packet_was_message = False
        self._unacknowledged: list[int] = []  # packet ids

    def start(self, descriptor: int) -> None:
        self.has_started = True
        self._descriptor = descriptor
        self._set_tcp_option(socket.TCP_NODELAY, True)
        self._client.on_message = self._received
        self._client.on_socket_close = lambda *_: self.stop()
        # With this set, paho only queues packets, so all those of one turn of the event loop leave together.
        self._client.on_socket_register_write = self._write_soon
        self._loop.add_reader(descriptor, self._read_first_packet)
        self._write()

    def stop(self) -> None:
        if self._descriptor == _CLOSED:
            return
        self._loop.remove_reader(self._descriptor)
        self._loop.remove_writer(self._descriptor)
        self._descriptor = _CLOSED
        self._awaits_writable = False

    def pause(self, is_paused: bool) -> None:
        """Stop or resume reading. Writing goes on."""
        if self._descriptor == _CLOSED or is_paused == self.is_paused:
            return
        self.is_paused = is_paused
        if is_paused:
            self._loop.remove_reader(self._descriptor)
        else:
            self._loop.add_reader(self._descriptor, self._read_first_packet)
            self._loop.call_soon(self._read_burst)

    def _read_first_packet(self) -> None:
        if self.is_reading_burst:
            return  # `_read_burst` is scheduled already
        self._read_packet()
        # A command has woken its sign's task by now, so that task runs before the rest is read.
        self._loop.call_soon(self._read_burst)

    def _read_burst(self) -> None:
        """Read one slice of a burst, and schedule the next if there may be more."""
        slice_began = time.monotonic()
        if not self.is_reading_burst:
            self.is_reading_burst = True
            self._burst_ends = slice_began + _LONGEST_BURST
        may_have_more = self._read_packet()
        while may_have_more and time.monotonic() < slice_began + _LONGEST_SLICE:
            may_have_more = self._read_packet()
        for packet_id in self._unacknowledged:
            self._client.ack(packet_id, 1)
        self._unacknowledged.clear()
        if may_have_more and slice_began < self._burst_ends:
            self._loop.call_soon(self._read_burst)
            return
        self.is_reading_burst = False
        self._on_read()
        # Bytes that TLS has already decrypted do not make the descriptor readable.
        stream = self._client.socket()
        if self._may_read and isinstance(stream, ssl.SSLSocket) and stream.pending():
            self._loop.call_soon(self._read_burst)

    @property
    def _may_read(self) -> bool:
        return self._descriptor != _CLOSED and not self.is_paused

    def _read_packet(self) -> bool:
        """Read one packet if there is one, and return whether it was a message."""
        self._packet_was_message = False
        try:
            if self._may_read:
                self._client.loop_read()
        except Exception as error:  # paho raises all kinds of errors on bytes that are not MQTT
            self._on_garbage(error)
        return self._packet_was_message

    def _received(self, _client: object, _data: object, raw: paho.MQTTMessage) -> None:
        self._packet_was_message = True
        was_taken = self._on_message(raw)
        if was_taken and raw.qos:
            self._unacknowledged.append(raw.mid)

    def _write_soon(self, *_: object) -> None:
        self._loop.call_soon(self._write)

    def _write(self) -> None:
        if self._descriptor == _CLOSED:
            return
        # While writing, paho calls `on_publish` for each QoS 0 message, which costs time and confirms
        # nothing. Real acknowledgements come while reading.
        on_publish = self._client.on_publish
        self._client.on_publish = None
        self._cork(True)
        self._client.loop_write()
        self._cork(False)
        self._client.on_publish = on_publish

        has_unsent = self._descriptor != _CLOSED and self._client.want_write()
        if has_unsent and not self._awaits_writable:
            self._loop.add_writer(self._descriptor, self._write)
        elif self._awaits_writable and not has_unsent:
            self._loop.remove_writer(self._descriptor)
        self._awaits_writable = has_unsent

    def _cork(self, on: bool) -> None:
        """Hold back partial TCP segments, or each packet that paho writes would wake the broker by itself."""
        if hasattr(socket, "TCP_CORK"):
            self._set_tcp_option(socket.TCP_CORK, on)

    def _set_tcp_option(self, option: int, on: bool) -> None:
        stream = self._client.socket()
        if self._client.transport == "tcp" and isinstance(stream, socket.socket):
            stream.setsockopt(socket.IPPROTO_TCP, option, on)
