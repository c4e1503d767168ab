import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpower_mqtt.protocol import card_text, encode_text, fits_encoding


@pytest.mark.parametrize(
    ("text", "encoding", "shown"),
    [
        ("Grüße 21°C 5€", "ascii", "Grusse 21C 5EUR"),
        ("Grüße 21°C 5€", "latin-1", "Grüße 21°C 5EUR"),
        ("5€", "cp1252", "5€"),
        ("70 °F at 45°", "ascii", "70 F at 45deg"),
        ("u\u0308", "latin-1", "ü"),
        ("q\u0308", "latin-1", "q"),
        ("Привет", "ascii", "Privet"),
        ("a\r\nb\rc\nd\u2028e\x85f", "ascii", "a\nb\nc\nd\ne\nf"),
        ("a\tb\u00a0c", "ascii", "a b c"),
        ("\ufeffa\x00\x1b\x7f\x9b\u200db", "latin-1", "ab"),
        ("\ue000", "ascii", "?"),
        ("中", "utf-8", "Zhong"),
        ("中", "iso2022_jp", "Zhong"),
    ],
)
def test_card_text(text, encoding, shown):
    assert card_text(text, encoding) == shown


@pytest.mark.parametrize(
    ("text", "encoding", "fits"),
    [
        ("a\nb", "ascii", True),
        ("ü", "ascii", False),
        ("u\u0308\n", "latin-1", True),
        ("€", "latin-1", False),
        ("中", "gbk", True),
        ("😀", "gb18030", False),
    ],
)
def test_fits_encoding(text, encoding, fits):
    assert fits_encoding(text, encoding) is fits


@pytest.mark.parametrize(
    ("text", "encoding", "codes"),
    [
        ("a\nb", "ascii", "61 0d 62"),
        ("é", "latin-1", "e9"),
        ("中A", "gbk", "d6d0 41"),
        ("中", "big5", "a4a4"),
    ],
)
def test_encode_text(text, encoding, codes):
    assert encode_text(text, encoding) == bytes.fromhex(codes)


@settings(derandomize=True, deadline=None, database=None)
@given(st.text(st.characters()), st.sampled_from(["ascii", "latin-1", "gbk", "big5", "utf-16"]))
def test_no_text_becomes_an_escape(text, encoding):
    assert all(code == 0x0D or (code >= 0x20 and code != 0x7F) for code in encode_text(text, encoding))
    assert fits_encoding(card_text(text, encoding), encoding)
