"""Compressed bodies and streams, cut into chunks at every place."""

import gzip
import zlib

import pytest

from cpower_mqtt.errors import InputError
from cpower_mqtt.render.picture.body import picture_in

FRAME = b"\xff\xd8 one\r\n\r\n-- \xff\xd9"
STREAM = "multipart/x-mixed-replace; boundary=cam"


async def picture(body, content_type="image/jpeg", encoding="", chunk_size=1):
    async def chunks():
        for start in range(0, len(body), chunk_size):
            yield body[start : start + chunk_size]

    return b"".join([chunk async for chunk in picture_in(chunks(), content_type, encoding, "camera")])


@pytest.mark.parametrize(
    ("body", "content_type", "encoding"),
    [
        (b"--cam\r\nContent-Type: image/jpeg\r\n\r\n%b\r\n--cam\r\n\r\ntwo" % FRAME, STREAM, ""),
        (b"\r\n\r\n--cam\r\ncontent-length:%d\r\nX: y\r\n\r\n%btwo" % (len(FRAME), FRAME), STREAM, ""),
        (b"--cam\nContent-Length: 0\n\n%b\n--cam\n\ntwo" % FRAME, STREAM, ""),
        (b"--other\r\n\r\n%b--other--" % FRAME, STREAM, ""),
        (b"Content-Type: image/jpeg\r\n\r\n%b\r\n--cam\r\n" % FRAME, 'Multipart/Mixed;boundary="--cam"', ""),
        (b"--cam\r\n\r\n%b" % FRAME, STREAM, ""),
        (gzip.compress(b"--cam\r\n\r\n%b\r\n--cam" % FRAME), STREAM, "gzip"),
        (gzip.compress(FRAME), "image/jpeg", "GZIP"),
        (zlib.compress(FRAME), "image/jpeg", "deflate"),
        (FRAME, "image/jpeg", "binary"),
    ],
    ids=range(10),
)
async def test_the_picture_is_found_however_the_body_arrives(body, content_type, encoding):
    for size in range(1, len(body) + 1):
        assert await picture(body, content_type, encoding, size) == FRAME


@pytest.mark.parametrize(
    ("body", "content_type", "encoding", "words"),
    [
        (gzip.compress(FRAME)[:-9], "", "gzip", "cut short"),
        (b"\x1f\x8bnonsense", "", "gzip", "damaged"),
        (FRAME, "", "br", "compressed as br"),
        (b"", STREAM, "", "does not begin with a frame"),
        (b"x" * 20_000 + b"\r\n\r\n", STREAM, "", "does not begin with a frame"),
        (b"--cam\r\nContent-Length: 9\r\n\r\ncut", STREAM, "", "ended within its first frame"),
        (b"A: b\r\n\r\nframe", "multipart/mixed", "", "where a frame ends"),
    ],
    ids=range(7),
)
async def test_a_broken_body_names_the_cause(body, content_type, encoding, words):
    with pytest.raises(InputError, match=words):
        await picture(body, content_type, encoding, 1000)
