"""Stands between the daemon and the broker, and tells the ledger what passes in each direction.

A subscriber could not do this: when the broker restarts it misses results, and it never learns
which commands reached the daemon.
"""

import asyncio
import json
import re
from contextlib import suppress

from cpower_mqtt.cli.local_broker import HOST, free_port

PUBLISH, PUBACK = 3, 4
_TRANSACTION = re.compile(rb'"transaction": ?(\d+)')


async def _read_packet(reader):
    """Its type, what follows the fixed header, and all its bytes."""
    header = await reader.readexactly(2)
    while header[-1] & 0x80:
        header += await reader.readexactly(1)
    body = await reader.readexactly(sum((byte & 0x7F) << 7 * at for at, byte in enumerate(header[1:])))
    return header[0] >> 4, body, header + body


def _split(publish):
    """Topic, packet id and the rest, of a PUBLISH at QoS 1."""
    end = 2 + int.from_bytes(publish[:2], "big")
    return publish[2:end].decode(), publish[end : end + 2], publish[end + 2 :]


class _Conversation:
    def __init__(self, ledger):
        self._ledger = ledger
        self._commands, self._results = {}, {}  # by packet id, until acknowledged

    def from_broker(self, kind, body):
        if kind == PUBACK and (result := self._results.pop(body[:2], None)):
            self._ledger.result_arrived(*result, connection=self)
        elif kind == PUBLISH and (number := _TRANSACTION.search(body)):
            topic, packet_id, _ = _split(body)
            if not topic.endswith("/result"):  # MQTT 3.1.1 echoes those
                self._commands[packet_id] = self._ledger.deliver(int(number[1]))

    def from_daemon(self, kind, body):
        if kind == PUBACK and (delivery := self._commands.pop(body[:2], None)):
            delivery.is_acknowledged = True
        elif kind == PUBLISH and _TRANSACTION.search(body):
            topic, packet_id, rest = _split(body)
            self._results[packet_id] = topic.split("/")[1], json.loads(rest[rest.index(b"{") :])


class Tap:
    def __init__(self, broker_port, ledger):
        self.port = free_port()
        self.writers = []
        self._broker_port = broker_port
        self._ledger = ledger

    async def start(self):
        self._server = await asyncio.start_server(self._serve, HOST, self.port)

    def stop(self):
        self._server.close()

    def cut(self):
        for writer in self.writers:
            writer.transport.abort()

    async def _serve(self, daemon, to_daemon):
        try:
            broker, to_broker = await asyncio.open_connection(HOST, self._broker_port)
        except OSError:
            to_daemon.close()
            return
        conversation = _Conversation(self._ledger)
        self.writers += [to_daemon, to_broker]
        await asyncio.gather(
            self._copy(daemon, to_broker, conversation.from_daemon),
            self._copy(broker, to_daemon, conversation.from_broker),
        )

    async def _copy(self, reader, writer, note):
        with suppress(OSError, asyncio.IncompleteReadError):
            while not writer.is_closing():
                kind, body, packet = await _read_packet(reader)
                note(kind, body)
                writer.write(packet)
        writer.close()
        self.writers.remove(writer)
