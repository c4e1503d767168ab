"""Requests spelt out in hex from the specification's tables, and the recorded frames."""

import csv
from pathlib import Path

from cpower_mqtt.protocol import MacFraming, Packet, SerialFraming, TcpFraming

FRAMINGS = {"tcp": TcpFraming(), "serial": SerialFraming(), "mac": MacFraming("020000a1b2c3")}
with (Path(__file__).parents[1] / "data" / "vectors.tsv").open(encoding="utf-8") as table:
    VECTORS = {
        row["name"]: (FRAMINGS[row["framing"]], bytes.fromhex(row["hex"]))
        for row in csv.DictReader(table, delimiter="\t")
    }

ONE_WINDOW = "01 01 0000 0000 0060 0020"
HI = "12 00 00 00 00 0003 02 ff0000 4869 00"


class Clock:
    def __init__(self):
        self.now = 1000.0

    def __call__(self):
        return self.now


def vector(name):
    framing, frame = VECTORS[name]
    (packet,) = framing.decoder().feed(frame)
    return packet


def command(spelt, card_id=1):
    code, *data = bytes.fromhex(spelt)
    return Packet(card_id, code, bytes(data))


def display(spelt, number=0, last=0):
    piece = bytes.fromhex(spelt)
    return Packet(1, 0x7B, len(piece).to_bytes(2, "little") + bytes([number, last]) + piece)


def show(card, *messages):
    """Send messages that must succeed, and give the content of the last reply."""
    for message in messages:
        reply = card.handle(display(message))
        assert (reply.flag, card.violations) == (0, [])
    return reply.data[4:]
