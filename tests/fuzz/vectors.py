"""The recorded and published frames, as seeds."""

import csv
from pathlib import Path

from cpower_mqtt.protocol import MacFraming, SerialFraming, TcpFraming

FRAMINGS = {"tcp": TcpFraming(), "serial": SerialFraming(), "mac": MacFraming("020000a1b2c3")}

with (Path(__file__).parents[1] / "data" / "vectors.tsv").open(encoding="utf-8") as table:
    FRAMES = [(row["framing"], bytes.fromhex(row["hex"])) for row in csv.DictReader(table, delimiter="\t")]

PACKETS = [packet for name, frame in FRAMES for packet in FRAMINGS[name].decoder().feed(frame)]
