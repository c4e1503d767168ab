"""Draw content, a page or a picture as a sign would show it, with no broker or sign.

What the bridge draws itself is exact; the card's own fonts are imitated.
"""

import asyncio
import shutil
import sys
from argparse import ArgumentParser, Namespace
from datetime import datetime
from pathlib import Path
from typing import get_args

from PIL import Image

from cpower_mqtt.cli.options import add_config, add_payload, payload_of, require_config, whole_number
from cpower_mqtt.cli.terminal import can_draw, framed
from cpower_mqtt.config.settings import Config
from cpower_mqtt.config.signs import SignConfig
from cpower_mqtt.content.content import Content
from cpower_mqtt.content.page import Notification
from cpower_mqtt.content.payload import read_payload
from cpower_mqtt.content.problems import validate
from cpower_mqtt.control.payloads import as_content, split_transaction
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.errors import InputError, unknown
from cpower_mqtt.protocol.values import PanelColors
from cpower_mqtt.render.dots import led_png
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.render.screen import Shown, paint
from cpower_mqtt.sign.builder import PageBuilder, panel_of
from cpower_mqtt.sign.page import Item
from cpower_mqtt.timing import Clock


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
    config, sign = _configured_sign(options) if options.config or options.sign else _plain_sign(options)
    items = _compose(payload_of(options), config, sign, options.window)
    asyncio.run(_render(items, config, sign))
    frames = max((len(item.rendering.frames) for item in items), default=1)
    if options.frame > frames:
        raise InputError(f"there is no frame {options.frame}: the last is {frames}")
    picture = _paint(items, options.frame - 1, config, sign)
    if options.output:
        options.output.write_bytes(led_png(picture))
    else:
        room = (shutil.get_terminal_size().columns, picture.height + 2) if can_draw() else None
        print(*framed(picture, room=room), sep="\n", flush=True)
    if frames > 1:
        print(f"This is frame {options.frame} of {frames}; --frame chooses another.", file=sys.stderr)
    return 0


def _plain_sign(options: Namespace) -> tuple[Config, SignConfig]:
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


def _compose(payload: bytes, config: Config, sign: SignConfig, window: str | None) -> list[Item]:
    value, _ = split_transaction(read_payload(payload))
    value = as_content(value)
    builder = PageBuilder(sign, config.styles, config.zone_of(sign), Clock())
    if window is not None:
        item = builder.window(window, validate(Content, value))
        return [item] if item else []
    # A notification has every key of a page, and a page every key of content.
    return list(builder.page("preview", validate(Notification, value)).items.values())


async def _render(items: list[Item], config: Config, sign: SignConfig) -> None:
    pool = RenderPool(config.media)
    try:
        for item in items:
            item.rendering = await pool.render(item.styled, item.slot, panel_of(sign))
    finally:
        pool.close()


def _paint(items: list[Item], frame: int, config: Config, sign: SignConfig) -> Image.Image:
    shown = [
        Shown(item.slot.area, item.rendering.frames[frame % len(item.rendering.frames)]) for item in items
    ]
    shown += [
        Shown(sign.whole, zone, timer_seconds=max(0, round(item.countdown_ends - Clock().monotonic())))
        for item in items
        if (zone := item.rendering.zone)
    ]
    return paint(shown, panel_of(sign), datetime.now(config.zone_of(sign)).replace(tzinfo=None))
