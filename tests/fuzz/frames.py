"""The three frame decoders. The input is a stream, and also seeds the places where it is cut."""

import zlib
from random import Random

from cpower_mqtt.protocol import FROM_CARD, Packet, TcpFraming
from tests.fuzz.vectors import FRAMES, FRAMINGS, PACKETS

LARGEST_BUFFER = 4200
GOOD = Packet(7, 0x76, b"\x01\xa5\xaa\xae", kind=FROM_CARD)


def seeds():
    frames = [frame for _, frame in FRAMES]
    unfinished = [b"\xa5" + b"U" * 5000, bytes.fromhex("ffffffff 0008 0000 e832") + b"U" * 3000]
    nested = [framing.encode(Packet(1, 0x32, framing.encode(GOOD))) for framing in FRAMINGS.values()]
    return [*frames, b"".join(frames), *unfinished, *nested]


def mutate(data, random):
    """Puts in a frame with a right checksum, which chance alone would hardly find."""
    start, end = sorted(random.choices(range(len(data) + 1), k=2))
    packet = random.choice([random.choice(PACKETS), Packet(1, 0x7B, data[start:end])])
    return data[:start] + random.choice(list(FRAMINGS.values())).encode(packet) + data[end:]


def check(data):
    for framing in FRAMINGS.values():
        whole = framing.decoder().feed(data)
        split = _feed_in_pieces(framing, data)
        assert split == whole or _has_frame_inside_frame(framing, data)

        packet = Packet(1, 0x7B, data[:516])
        assert framing.decoder().feed(framing.encode(packet)) == [packet]

        stream = data + framing.encode(GOOD)
        found = _feed_in_pieces(framing, stream)
        assert found[-1:] == [GOOD] or _has_frame_inside_frame(framing, stream)


def _feed_in_pieces(framing, data):
    random = Random(zlib.crc32(data))
    decoder, packets, position = framing.decoder(), [], 0
    while position < len(data):
        step = random.choice([1, 2, 9, 64, 700])
        packets += decoder.feed(data[position : position + step])
        position += step
        assert len(decoder._pending) <= LARGEST_BUFFER
    delivered = sum(len(framing.encode(packet)) for packet in packets)
    assert delivered + decoder.discarded + len(decoder._pending) == len(data)
    return packets


def _has_frame_inside_frame(framing, data):
    """TCP has no escapes, so two valid frames can overlap. Then the split decides which one is taken."""
    if not isinstance(framing, TcpFraming):
        return False
    reached = 0
    for start in range(len(data) - 14):
        if data[start + 6 : start + 10] not in (b"\0\0\x68\x32", b"\0\0\xe8\x32"):
            continue
        end = start + 8 + int.from_bytes(data[start + 4 : start + 6], "little")
        if end <= len(data) and sum(data[start + 8 : end - 2]) & 0xFFFF == data[end - 2] | data[end - 1] << 8:
            if start < reached:
                return True
            reached = end
    return False
