"""A proxy that gives mosquitto the habits of other brokers. It reads MQTT by itself, without paho."""

import asyncio
from contextlib import suppress

from tests.support.relay import Relay

CONNECT, PUBLISH, SUBSCRIBE, SUBACK = 1, 3, 8, 9
RETAIN = 1
SENDS_NO_REPLAYS = 0x20


class HabitProxy(Relay):
    """Hangs up on the filters in `denied_filters`, and on a publish under one of `denied_prefixes`.

    With `refuses_first`, a SUBACK refuses the filter before the hang-up. With `strips_replays`, replays lose
    their subscription identifier, and live messages keep theirs.
    """

    denied_filters = ()
    denied_prefixes = ()
    refuses_first = False
    strips_replays = False
    hang_ups = 0
    stripped = 0

    async def _serve(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._target)
        self._writers += [writer, far_writer]
        replay_marks = set()  # the identifier properties of the subscriptions that ask for replays
        await asyncio.gather(
            self._to_broker(reader, far_writer, writer, replay_marks),
            self._to_client(far_reader, writer, replay_marks),
        )

    async def _to_broker(self, reader, broker, client, replay_marks):
        version_5 = False
        async for header, body in _packets(reader):
            kind = header >> 4
            if kind == CONNECT:
                version_5 = body[6] == 5
            if kind == PUBLISH and _string(body).startswith(tuple(self.denied_prefixes)):
                self.hang_ups += 1
                break
            if kind == SUBSCRIBE:
                properties = body[3 : 3 + body[2]] if version_5 else b""
                if _string(body[2 + version_5 + len(properties) :]) in self.denied_filters:
                    if self.refuses_first:
                        client.write(_packet(SUBACK << 4, body[:2] + b"\0" * version_5 + b"\x80"))
                    self.hang_ups += 1
                    break
                if properties and not body[-1] & SENDS_NO_REPLAYS:
                    replay_marks.add(properties)
            broker.write(_packet(header, body))
        broker.close()

    async def _to_client(self, reader, client, replay_marks):
        async for header, body in _packets(reader):
            if self.strips_replays and header >> 4 == PUBLISH and header & RETAIN:
                has_packet_id = bool(header & 0b110)
                start = 2 + int.from_bytes(body[:2]) + 2 * has_packet_id
                end = start + 1 + body[start]
                if body[start + 1 : end] in replay_marks:
                    body = body[:start] + b"\0" + body[end:]
                    self.stripped += 1
            client.write(_packet(header, body))
        client.close()


async def _packets(reader):
    with suppress(OSError, asyncio.IncompleteReadError):
        while True:
            [header] = await reader.readexactly(1)
            length = 0
            for shift in (0, 7, 14, 21):
                [digit] = await reader.readexactly(1)
                length |= (digit & 0x7F) << shift
                if digit < 0x80:
                    break
            yield header, await reader.readexactly(length)


def _packet(header, body):
    packet = bytearray([header])
    length = len(body)
    while length >= 0x80:
        packet.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*packet, length]) + body


def _string(data):
    return data[2 : 2 + int.from_bytes(data[:2])].decode()
