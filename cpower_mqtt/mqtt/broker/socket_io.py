"""Reads and writes paho's socket on the event loop, without a thread of its own."""

import asyncio
import socket
import ssl
import time
from collections.abc import Callable

from paho.mqtt import client as paho

_LONGEST_READ = 0.01  # seconds for which a burst is read before anything else gets a turn
_LONGEST_BURST = 0.5  # and for which its results may be put off


class SocketIO:
    """`on_message` says whether to acknowledge. `on_read` follows each packet or burst of them."""

    def __init__(
        self,
        client: paho.Client,
        on_message: Callable[[paho.MQTTMessage], bool],
        on_read: Callable[[], None],
        on_garbage: Callable[[Exception], None],
    ) -> None:
        self._client = client
        self._on_message = on_message
        self._on_read = on_read
        self._on_garbage = on_garbage
        self._loop = asyncio.get_running_loop()
        self.is_paused = False
        self.is_behind = False  # a burst is being read
        self._burst_ends = 0.0
        self._descriptor = -1
        self._is_writing = False
        self._had_message = False
        self._unacknowledged: list[int] = []

    def start(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._set_tcp_option(socket.TCP_NODELAY, True)
        self._client.on_message = self._received
        self._client.on_socket_close = lambda *_: self.stop()
        # With this set, paho only queues packets, and all of one turn of the loop leave together.
        self._client.on_socket_register_write = self._write_soon
        self._loop.add_reader(descriptor, self._read)
        self._write()

    def stop(self) -> None:
        if self._descriptor >= 0:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._descriptor, self._is_writing = -1, False

    def pause(self, is_paused: bool) -> None:
        if self._descriptor < 0 or is_paused == self.is_paused:
            return
        self.is_paused = is_paused
        if is_paused:
            self._loop.remove_reader(self._descriptor)
        else:
            self._loop.add_reader(self._descriptor, self._read)
            self._loop.call_soon(self._catch_up)

    def _read(self) -> None:
        if self.is_behind:
            return  # `_catch_up` is due anyway
        self._read_packet()
        # After the sign's task has had its turn, so that the card waits for nothing but its own message.
        self._loop.call_soon(self._catch_up)

    def _catch_up(self) -> None:
        began = time.monotonic()
        if not self.is_behind:
            self.is_behind, self._burst_ends = True, began + _LONGEST_BURST
        while (has_more := self._read_packet()) and time.monotonic() < began + _LONGEST_READ:
            pass
        for packet_id in self._unacknowledged:
            self._client.ack(packet_id, 1)
        self._unacknowledged.clear()
        if has_more and began < self._burst_ends:
            self._loop.call_soon(self._catch_up)
            return
        self.is_behind = False
        self._on_read()
        # What TLS has already decrypted does not make the descriptor readable.
        stream = self._client.socket()
        if self._may_read and isinstance(stream, ssl.SSLSocket) and stream.pending():
            self._loop.call_soon(self._catch_up)

    @property
    def _may_read(self) -> bool:
        return self._descriptor >= 0 and not self.is_paused

    def _read_packet(self) -> bool:
        """Whether it was a message."""
        self._had_message = False
        try:
            if self._may_read:
                self._client.loop_read()
        except Exception as error:  # paho raises on what is not MQTT at all
            self._on_garbage(error)
        return self._had_message

    def _received(self, _client: object, _data: object, raw: paho.MQTTMessage) -> None:
        self._had_message = True
        if self._on_message(raw) and raw.qos:
            self._unacknowledged.append(raw.mid)

    def _write_soon(self, *_: object) -> None:
        self._loop.call_soon(self._write)

    def _write(self) -> None:
        if self._descriptor < 0:
            return
        # Receipts come by reading. Here paho would only make one up, at some cost, for each QoS 0 message.
        on_publish, self._client.on_publish = self._client.on_publish, None
        self._cork(True)
        self._client.loop_write()
        self._cork(False)
        self._client.on_publish = on_publish
        is_full = self._descriptor >= 0 and self._client.want_write()
        if is_full and not self._is_writing:
            self._loop.add_writer(self._descriptor, self._write)
        elif self._is_writing and not is_full:
            self._loop.remove_writer(self._descriptor)
        self._is_writing = is_full

    def _cork(self, on: bool) -> None:
        """paho sends packet by packet, each of which would be a TCP segment and wake the broker."""
        if hasattr(socket, "TCP_CORK"):
            self._set_tcp_option(socket.TCP_CORK, on)

    def _set_tcp_option(self, option: int, on: bool) -> None:
        if self._client.transport == "tcp" and isinstance(stream := self._client.socket(), socket.socket):
            stream.setsockopt(socket.IPPROTO_TCP, option, on)
