import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.limits import bombs
from tests.limits.capped import MIB, accepted, command, command_in_little_memory, media, preview, refusal


def animated(picture):
    return json.dumps({"image": base64.b64encode(picture).decode(), "animate": True})


BOMBS = {
    "png": lambda side: bombs.png(side, side),
    "animated png": bombs.animated_png,
    "gif": lambda side: bombs.gif(side, side),
    "gif with a large first frame": lambda side: bombs.gif(1, side),
    "gif with a large second frame": lambda side: bombs.gif(1, 1, side),
    "icon": lambda side: bombs.icon(bombs.png(side, side)),
    "icon with a bitmap": lambda side: bombs.icon(bombs.bmp(side)[14:]),
    "tiff": bombs.tiff,
    "tiff with a large tile": lambda side: bombs.tiff(1, tile=side),
    "bmp": bombs.bmp,
    "lossy webp": lambda side: bombs.webp(side, "lossy"),
    "lossless webp": lambda side: bombs.webp(side, "lossless"),
    "animated webp": lambda side: bombs.webp(side, "animated"),
}


# Just past our limit, and just short of the one at which Pillow would refuse by itself.
@pytest.mark.parametrize("side", [5001, 13_000])
@pytest.mark.parametrize("bomb", BOMBS.values(), ids=BOMBS)
def test_a_bomb_is_refused_before_it_unfolds(bomb, side):
    assert "25 megapixels" in refusal(command, "set/image", animated(bomb(side)))


def test_a_jpeg_may_be_larger_unless_it_must_be_held_whole():
    assert accepted(command, "set/image", bombs.jpeg(10_900)) == 1
    assert "120 megapixels" in refusal(command, "set/image", bombs.jpeg(11_000))
    assert "52 megapixels" in refusal(command, "set/image", bombs.jpeg(7300, progressive=True))
    unscaled = {"image": base64.b64encode(bombs.jpeg(5001)).decode(), "fit": "none"}
    assert "25 megapixels" in refusal(command, "set/image", json.dumps(unscaled))


@pytest.mark.parametrize(
    "picture",
    [bombs.png(5000, 5000), bombs.webp(5000, "lossless"), bombs.jpeg(7000, progressive=True)],
    ids=["png", "webp", "jpeg"],
)
def test_running_out_of_memory_is_a_limit(picture):
    assert "memory" in refusal(command_in_little_memory, "set/image", picture)


def test_the_largest_picture_is_shown():
    assert accepted(command, "set/image", bombs.png(5000, 5000, whole=True)) == 1


def test_the_longest_side():
    assert accepted(command, "set/image", bombs.png(65_535, 1, whole=True)) == 1
    assert "65,535 pixels" in refusal(command, "set/image", bombs.png(65_536, 1, whole=True))
    thread = bombs.png(1, 25_000_000)
    assert "65,535 pixels" in refusal(command, "set/image", thread)


def test_frames():
    assert accepted(command, "set/image", animated(bombs.gif(1, *[1] * 100))) == 1
    assert "100 frames" in refusal(command, "set/image", animated(bombs.gif(1, *[1] * 101)))


def test_frames_share_the_megapixels():
    assert "25 megapixels" in refusal(command, "set/image", animated(bombs.gif(3000, *[1] * 100)))


def test_passes_of_a_jpeg():
    assert accepted(command, "set/image", bombs.jpeg_with_scans(500, 50)) == 1
    assert "100 scans" in refusal(command, "set/image", bombs.jpeg_with_scans(5000, 30_000))


def test_comments_that_unfold():
    assert "text chunks" in refusal(command, "set/image", bombs.png_with_comments(2000), code="invalid")


def test_a_gif_with_a_long_comment():
    plain = bombs.gif(1, 1)
    comment = b"!\xfe" + b"\x01x" * 2_000_000 + b"\0"
    assert accepted(command, "set/image", plain[:19] + comment + plain[19:]) == 1


def test_the_preview_does_not_unfold_a_bomb():
    assert accepted(preview, bombs.gif(1, 1, 13_000)) == (96, 32)


def test_a_file(tmp_path):
    for name, size in {"largest.png": 16 * MIB, "larger.png": 16 * MIB + 1, "huge.png": 1024 * MIB}.items():
        with (tmp_path / name).open("wb") as file:
            file.truncate(size)
    assert accepted(media, "largest.png", {"folder": tmp_path}) == 16 * MIB
    assert "16 MiB" in refusal(media, "larger.png", {"folder": tmp_path})
    assert "16 MiB" in refusal(media, "huge.png", {"folder": tmp_path})


class Pages(BaseHTTPRequestHandler):
    """`/<redirects>/<MiB>`"""

    def do_GET(self):
        redirects, size = map(int, self.path[1:].split("/"))
        self.send_response(302 if redirects else 200)
        self.send_header("Location", f"/{redirects - 1}/{size}")
        self.end_headers()
        try:
            for _ in range(0 if redirects else size):
                self.wfile.write(bytes(MIB))
        except ConnectionError:
            return  # the bridge has had enough


def test_a_download():
    with HTTPServer(("127.0.0.1", 0), Pages) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        host = f"127.0.0.1:{server.server_port}"
        try:
            assert accepted(media, f"http://{host}/5/16", {"hosts": [host]}) == 16 * MIB
            assert "5 redirects" in refusal(media, f"http://{host}/6/1", {"hosts": [host]})
            assert "16 MiB" in refusal(media, f"http://{host}/0/100000", {"hosts": [host]})
        finally:
            server.shutdown()
