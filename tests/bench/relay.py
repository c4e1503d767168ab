"""The baseline: one packet for each message, in order, and no checks. Usage: BROKER_PORT CARD_PORT."""

import socket
import struct
import sys

from paho.mqtt import client as paho

card = socket.create_connection(("127.0.0.1", int(sys.argv[2])))
card.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def send(message):
    # The flag byte 0 asks for no reply, so there is none to read.
    body = b"\x68\x32\xff\x7b\x00" + struct.pack("<HH", len(message), 0) + message
    card.sendall(
        b"\xff" * 4 + struct.pack("<I", len(body) + 2) + body + struct.pack("<H", sum(body) & 0xFFFF)
    )


send(bytes.fromhex("01 01 0000 0000 0060 0020"))
client = paho.Client(paho.CallbackAPIVersion.VERSION2)
client.on_connect = lambda *_: client.subscribe("relay", qos=1)
client.on_subscribe = lambda *_: client.publish("relay/ready", "yes")
client.on_message = lambda _c, _u, m: send(bytes.fromhex("12 00 00 05 03 ffff 02 ffffff") + m.payload + b"\0")
client.connect("127.0.0.1", int(sys.argv[1]))
client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
client.loop_forever()
