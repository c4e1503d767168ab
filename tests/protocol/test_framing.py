import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpower_mqtt.errors import CardError, InputError
from cpower_mqtt.protocol import MacFraming, Packet, SerialFraming, TcpFraming, parse_identity

MAC = MacFraming("020000a1b2c3")
POWER = Packet(1, 0x76, b"\x01")

every_framing = pytest.mark.parametrize(
    "framing", [TcpFraming(), SerialFraming(), MAC], ids=["tcp", "serial", "mac"]
)
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)

byte = st.integers(0, 255)
awkward = st.lists(st.sampled_from(b"\xa5\xaa\xae\x05\x0a\x0e\x00\x68\xe8\x32\xff"), max_size=40).map(bytes)
data = st.binary(max_size=60) | awkward
packets = st.builds(Packet, byte, byte, data, byte, st.sampled_from([0x68, 0xE8]))
steps = st.sampled_from([1, 2, 7, 100_000])


def feed(decoder, stream, step):
    return [
        packet
        for start in range(0, len(stream), step)
        for packet in decoder.feed(stream[start : start + step])
    ]


@every_framing
@seeded
@given(st.lists(packets, max_size=4), steps)
def test_round_trip(framing, sent, step):
    decoder = framing.decoder()
    assert feed(decoder, b"".join(map(framing.encode, sent)), step) == sent
    assert decoder.discarded == 0


@every_framing
@seeded
@given(st.lists(st.tuples(data, packets), min_size=1, max_size=4), steps)
def test_noise_costs_no_packet_and_is_counted(framing, parts, step):
    decoder = framing.decoder()
    stream = b"".join(noise + framing.encode(packet) for noise, packet in parts)
    assert feed(decoder, stream, step) == [packet for _, packet in parts]
    assert decoder.discarded == sum(len(noise) for noise, _ in parts)


@every_framing
@pytest.mark.parametrize("step", [1, 1000])
def test_frame_cut_anywhere_does_not_take_the_next_with_it(framing, step):
    long = framing.encode(Packet(1, 0x7B, bytes(range(150, 200))))
    for cut in range(len(long)):
        assert feed(framing.decoder(), long[:cut] + framing.encode(POWER), step) == [POWER]


@every_framing
def test_damaged_packet_is_dropped(framing):
    good = framing.encode(POWER)
    for position in range(good.index(b"\x68\x32"), len(good)):
        damaged = bytearray(good)
        damaged[position] ^= 0x10
        assert framing.decoder().feed(bytes(damaged) + good) == [POWER]


@every_framing
@pytest.mark.parametrize("start", ["", "a5", "ffffffff ff07 0000 e832", "ffffffff ffff 0000 e832"])
@pytest.mark.parametrize(
    "filler", [b"U" * 100_000, random.Random(1).randbytes(100_000)], ids=["even", "random"]
)
def test_buffer_is_capped(framing, start, filler):
    decoder = framing.decoder()
    assert feed(decoder, bytes.fromhex(start) + filler, 1000) == []
    assert decoder.discarded > len(filler) - 4200
    assert decoder.feed(framing.encode(POWER)) == [POWER]


@every_framing
def test_largest_packet_with_every_byte_escaped(framing):
    packet = Packet(0xA5, 0x7B, b"\xae" * 516)
    assert feed(framing.decoder(), framing.encode(packet), 1) == [packet]


@pytest.mark.parametrize("step", [1, 1000])
def test_false_tcp_header_holds_nothing_up(step):
    decoder = TcpFraming().decoder()
    noise = bytes.fromhex("ffffffff 0002 0000 e8 32 01")
    assert feed(decoder, noise + TcpFraming().encode(POWER), step) == [POWER]
    assert decoder.discarded == len(noise)


def test_whole_tcp_frame_may_carry_a_frame():
    outer = Packet(1, 0x32, TcpFraming().encode(POWER))
    assert TcpFraming().decoder().feed(TcpFraming().encode(outer)) == [outer]


def test_id_code_goes_high_byte_first():
    assert TcpFraming(0x01020304).encode(POWER) == bytes.fromhex("01020304 0800 0000 68 32 01 76 01 01 1301")


def test_checksum_is_escaped_too():
    assert SerialFraming().encode(Packet(1, 0x09, b"")) == bytes.fromhex("a5 68 32 01 09 01 aa05 00 ae")


def test_unescaped_escape_byte_is_refused():
    assert SerialFraming().decoder().feed(bytes.fromhex("a5 68 32 01 76 01 aa bc01 ae")) == []


def test_serial_and_mac_frames_are_not_confused():
    assert MAC.decoder().feed(SerialFraming().encode(POWER)) == []
    assert SerialFraming().decoder().feed(MAC.encode(POWER)) == []


def test_framings_are_values():
    framings = [TcpFraming(), TcpFraming(0xFFFFFFFF), TcpFraming(1), SerialFraming(), SerialFraming(), MAC]
    assert len(set(framings)) == 4


@pytest.mark.parametrize(("framing", "address"), [(TcpFraming, 1 << 32), (MacFraming, "02:00:00:A1:B2:C3")])
def test_bad_address(framing, address):
    with pytest.raises(InputError):
        framing(address)


@pytest.mark.parametrize(
    ("modes", "framing"),
    [
        ("", "tcp"),
        ("\t1\t0000", "tcp"),
        ("\t2\t0000", "mac"),
        ("\t3\t0002", "mac"),
        ("\t8003\t0002\t0\t0", "mac"),
        ("\t3\t0001", "tcp"),
        ("\t8003\t8002", "aes"),
        ("\t3\t8000", "aes"),
        ("\t3\t0003", "mac"),
        ("\t7\t000A", "mac"),
        ("\t3\tnone", "tcp"),
    ],
)
def test_identity(modes, framing):
    identity = parse_identity(f"CP~:127.0.0.1\t020000A1B2C3\tCPB\x1b1{modes}\0".encode())
    assert dict(identity) == {
        "ip": "127.0.0.1",
        "mac": "020000a1b2c3",
        "serial_number": "CPB1",
        "framing": framing,
    }


@pytest.mark.parametrize("answer", [b"", b"CPower~?\0", b"CP~:127.0.0.1\tnope", b"127.0.0.1\t020000a1b2c3"])
def test_foreign_identity(answer):
    with pytest.raises(CardError, match="not a C-Power card"):
        parse_identity(answer)
