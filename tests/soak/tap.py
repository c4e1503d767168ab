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
    """Its first byte, what follows the fixed header, and all its bytes."""
    header = await reader.readexactly(2)
    while header[-1] & 0x80:
        header += await reader.readexactly(1)
    body = await reader.readexactly(sum((byte & 0x7F) << 7 * at for at, byte in enumerate(header[1:])))
    return header[0], body, header + body


def _split(head, body):
    """Topic, packet id and the rest, of a PUBLISH. At QoS 0 the id is empty."""
    end = 2 + int.from_bytes(body[:2], "big")
    rest = end + (2 if head & 0b110 else 0)
    return body[2:end].decode(), body[end:rest], body[rest:]


class _Conversation:
    def __init__(self, ledger):
        self._ledger = ledger
        self._commands, self._results = {}, {}  # by packet id, until acknowledged
        self._has_receipts = True
        self._unconfirmed = []  # deliveries at QoS 0 that get no result either

    def from_broker(self, head, body):
        if head >> 4 == PUBACK and (result := self._results.pop(body[:2], None)):
            self._ledger.result_arrived(*result, connection=self)
        elif head >> 4 == PUBLISH and (number := _TRANSACTION.search(body)):
            topic, packet_id, _ = _split(head, body)
            if topic.endswith("/result"):  # MQTT 3.1.1 echoes those
                return
            self._commands[packet_id] = delivery = self._ledger.deliver(int(number[1]))
            if not packet_id:
                delivery.is_acknowledged, self._has_receipts = True, False
                if not delivery.command.answered_on:
                    self._unconfirmed.append(delivery)

    def from_daemon(self, head, body):
        if head >> 4 == PUBACK and (delivery := self._commands.pop(body[:2], None)):
            delivery.is_acknowledged = True
        elif head >> 4 == PUBLISH and _TRANSACTION.search(body):
            topic, packet_id, rest = _split(head, body)
            result = topic.split("/")[1], json.loads(rest[rest.index(b"{") :])
            if packet_id:
                self._results[packet_id] = result
            else:
                self._has_receipts = False
                self._ledger.result_arrived(*result, connection=self)

    def end(self):
        for delivery in self._unconfirmed:
            delivery.is_acknowledged = False
        if not self._has_receipts:
            self._ledger.write_off_open_commands()


class Tap:
    def __init__(self, broker_port, ledger):
        self.port = free_port()
        self.writers = []
        self.broker_port = broker_port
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
            broker, to_broker = await asyncio.open_connection(HOST, self.broker_port)
        except OSError:
            to_daemon.close()
            return
        conversation = _Conversation(self._ledger)
        self.writers += [to_daemon, to_broker]
        await asyncio.gather(
            self._copy(daemon, to_broker, conversation.from_daemon),
            self._copy(broker, to_daemon, conversation.from_broker),
        )
        conversation.end()

    async def _copy(self, reader, writer, note):
        with suppress(OSError, asyncio.IncompleteReadError):
            while not writer.is_closing():
                head, body, packet = await _read_packet(reader)
                note(head, body)
                writer.write(packet)
        writer.close()
        self.writers.remove(writer)
