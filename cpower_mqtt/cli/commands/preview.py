"""Draw content, a page or a picture as a sign would show it, with no broker or sign.

What the bridge draws itself is exact; the card's own fonts are imitated.
"""

import asyncio
import shutil
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import get_args

from cpower_mqtt.cli.options import add_config, add_payload, payload_of, require_config, whole_number
from cpower_mqtt.cli.terminal import BORDER, can_draw, framed
from cpower_mqtt.config.models.root import Config
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.validation import validate
from cpower_mqtt.control.preview import Preview, preview_payload
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.datatypes.colors import PanelColors
from cpower_mqtt.errors import InputError, unknown
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.render.preview.led_image import led_png
from cpower_mqtt.render.preview.view import still


def add_arguments(parser: ArgumentParser) -> None:
    add_payload(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.png", help="write a PNG of LED dots")
    parser.add_argument(
        "--frame", type=whole_number(1, 9999), default=1, metavar="N", help="which frame of paged text"
    )
    plain = parser.add_argument_group("any sign")
    plain.add_argument("--width", type=whole_number(1, 4096), help="default: 96")
    plain.add_argument("--height", type=whole_number(1, 4096), help="default: 32")
    plain.add_argument("--colors", choices=get_args(PanelColors), help="default: full")
    configured = parser.add_argument_group("a configured sign")
    add_config(configured, "with --sign alone, found as for `run`")
    configured.add_argument("--sign", help="needed if there are several")
    configured.add_argument("--window", help="put the content in this window, not over the whole sign")


def main(options: Namespace) -> int:
    if options.payload is None and options.file is None:
        raise InputError("there is nothing to draw: give a payload, - or --file")
    if options.config or options.sign:
        config, sign = _configured_sign(options)
    else:
        config, sign = _plain_sign(options)
    view, warnings = asyncio.run(_render(payload_of(options), config, sign, options.window))
    frames = max((len(turns.frames) for turns in view.turns), default=1)
    if options.frame > frames:
        raise InputError(f"there is no frame {options.frame}: the last is {frames}")
    picture = still(view, options.frame - 1)
    if options.output:
        options.output.write_bytes(led_png(picture))
    else:
        room = None
        if can_draw():  # only the width is limited, since the terminal can scroll
            room = shutil.get_terminal_size().columns, picture.height + BORDER
        print(*framed(picture, room=room), sep="\n", flush=True)
    if frames > 1:
        print(f"This is frame {options.frame} of {frames}; --frame chooses another.", file=sys.stderr)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 0


def _plain_sign(options: Namespace) -> tuple[Config, SignConfig]:
    """Return a sign made from the flags alone. A sign must have an address, but nothing connects to it."""
    panel = {"width": options.width or 96, "height": options.height or 32, "colors": options.colors or "full"}
    config = validate(Config, {"signs": {"preview": {"host": "127.0.0.1", **panel}}})
    return config, config.signs["preview"]


def _configured_sign(options: Namespace) -> tuple[Config, SignConfig]:
    if options.width or options.height or options.colors:
        raise InputError(
            "a configured sign has its own size and colours: leave out --width, --height and --colors"
        )
    config = load(require_config(options)).config
    if options.sign is None and len(config.signs) > 1:
        raise InputError(f"choose a sign with --sign: {', '.join(config.signs)}")
    name = options.sign or next(iter(config.signs))
    if name not in config.signs:
        raise unknown("sign", name, config.signs)
    return config, config.signs[name]


async def _render(payload: bytes, config: Config, sign: SignConfig, window: str | None) -> Preview:
    pool = RenderPool(config.media)
    try:
        return await preview_payload(payload, config, sign, pool, window)
    finally:
        pool.close()
