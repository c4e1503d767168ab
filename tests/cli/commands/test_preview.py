import json
from pathlib import Path

import pytest
from PIL import Image

from cpower_mqtt.cli.tour import sunset

CONFIG = """
styles: {alarm: {color: blue}}
signs:
  lobby:
    host: 127.0.0.1
    width: 64
    height: 32
    windows: {title: {width: 64, height: 16}, value: {top: 16, width: 64, height: 16}}
  gate: {serial: /dev/ttyUSB0, width: 32, height: 8}
"""


def leds(path):
    """The middle of each dot."""
    with Image.open(path) as dots:
        dots = dots.convert("RGB")
    return {
        (x // 8, y // 8): dots.getpixel((x, y))
        for y in range(3, dots.height, 8)
        for x in range(3, dots.width, 8)
    }


async def test_text_in_the_terminal(cli):
    status, out, _ = await cli("preview", "Hi", "--width", 32, "--height", 8)
    assert (status, [len(line) for line in out.splitlines()]) == (0, [34] * 6)
    assert "█" in out and "\x1b" not in out


async def test_a_picture_arrives_in_the_png_in_the_signs_colours(cli):
    Image.new("RGB", (96, 32), (40, 200, 90)).save("flat.png")
    assert await cli("preview", "--file", "flat.png", "-o", "out.png") == (0, "", "")
    assert list(leds("out.png").values()) == [(40, 200, 90)] * 96 * 32
    await cli("preview", "-", "--colors", "mono", "-o", "out.png", stdin=sunset(96, 32))
    assert {color for color in leds("out.png").values() if max(color) > 64} == {(255, 26, 28)}


@pytest.mark.parametrize(
    "arguments",
    [
        ['{"text": "42", "style": "alarm"}', "--window", "value"],
        ['{"windows": {"value": "42"}, "style": "alarm", "hold": true, "transaction": 1}'],
    ],
)
async def test_a_configured_signs_windows_and_styles(cli, arguments):
    Path("config.yaml").write_text(CONFIG)
    assert (await cli("preview", *arguments, "--sign", "lobby", "-o", "out.png")).status == 0
    lit = {place: color for place, color in leds("out.png").items() if max(color) > 64}
    assert min(y for _, y in lit) >= 16 and set(lit.values()) == {(26, 26, 255)}


@pytest.mark.parametrize("payload", [{"clock": True}, {"countdown": "5m"}])
async def test_what_the_card_runs_by_itself(cli, payload):
    assert "█" in (await cli("preview", json.dumps(payload))).out


async def test_frames_of_paged_text(cli):
    text = "Съешь же ещё этих мягких французских булок, да выпей чаю"
    first, second = [await cli("preview", text, "--height", 16, "--frame", frame) for frame in (1, 2)]
    assert first.out != second.out and "frame 1 of" in first.err and "frame 2 of" in second.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "nothing to draw"),
        (['{"text": "x", "colr": "red"}'], "did you mean 'color'?"),
        (["x", "--frame", "2"], "the last is 1"),
        (["x", "--width", "0"], "from 1 to 4096"),
        (["x", "-c", "config.yaml"], "--sign: lobby, gate"),
        (["x", "--sign", "gaet"], "did you mean 'gate'?"),
        (["x", "--sign", "gate", "--width", "8"], "leave out --width"),
        (["x", "-o", "absent/out.png"], "absent/out.png: No such file"),
    ],
)
async def test_mistakes(cli, arguments, cause):
    Path("config.yaml").write_text(CONFIG)
    status, out, err = await cli("preview", *arguments)
    assert status and not out and cause in err


async def test_new_content_and_its_warnings(cli):
    page = {"icon": "timer", "text": "Tea", "countdown": "90d", "effect": "scroll_left", "order": 1}
    status, out, err = await cli("preview", json.dumps(page))
    assert status == 0 and "█" in out and err.startswith("warning: effect: ")
