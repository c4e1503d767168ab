"""Make docs/sign.png: six signs, each drawn by `cpower-mqtt preview`."""

import base64
import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from PIL import Image, ImageDraw

from cpower_mqtt.cli.tour import DEPARTURES, sunset

PICTURE = Path(__file__).parent.parent / "docs" / "sign.png"
COLUMNS, BEZEL, GAP = 3, 14, 20

HALVES = {
    "top": {"left": 0, "top": 0, "width": 96, "height": 16},
    "bottom": {"left": 0, "top": 16, "width": 96, "height": 16},
}


def two_lines(top: dict[str, Any], bottom: dict[str, Any]) -> dict[str, Any]:
    return {"layout": HALVES, "windows": {"top": top, "bottom": bottom}}


PAYLOADS = [
    {"icon": "mdi:weather-partly-cloudy", "icon_color": "yellow", "text": "21°C"},
    two_lines(
        {"text": [{"text": "cpower", "color": "red"}, {"text": "-"}, {"text": "mqtt", "color": "cyan"}]},
        {"text": "Привет 你好", "color": "amber"},
    ),
    {"icon": "mdi:ev-station", "icon_color": "green", "text": "72%", "progress": 72, "bar_color": "green"},
    two_lines(
        {"icon": "mdi:white-balance-sunny", "text": "3.4 kW", "color": "yellow"},
        {"chart": [1, 2, 3, 5, 8, 11, 13, 15, 16, 14, 15, 12, 9, 6, 4, 2], "color": "orange"},
    ),
    {"image": base64.b64encode(sunset(96, 32)).decode()},
    DEPARTURES,
]


def preview(payload: dict[str, Any]) -> Image.Image:
    with TemporaryDirectory() as folder:
        file = Path(folder, "sign.png")
        subprocess.run(
            [sys.executable, "-m", "cpower_mqtt", "preview", json.dumps(payload), "-o", file], check=True
        )
        return Image.open(file).convert("RGB")


def main() -> None:
    signs = [preview(payload) for payload in PAYLOADS]
    width, height = (side + 2 * BEZEL for side in signs[0].size)
    wall = Image.new("RGBA", (COLUMNS * (width + GAP) - GAP, len(signs) // COLUMNS * (height + GAP) - GAP))
    for index, sign in enumerate(signs):
        left, top = index % COLUMNS * (width + GAP), index // COLUMNS * (height + GAP)
        case = (left, top, left + width - 1, top + height - 1)
        ImageDraw.Draw(wall).rounded_rectangle(case, BEZEL, fill="black", outline="#3a3d42", width=4)
        wall.paste(sign, (left + BEZEL, top + BEZEL))
    wall.save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
