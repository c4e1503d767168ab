"""Pixels to and from the two picture formats that a card reads."""

from io import BytesIO
from typing import Literal

from PIL import Image

from cpower_mqtt.errors import LimitError
from cpower_mqtt.protocol import ShowImage, SimplePicture
from cpower_mqtt.protocol.message import MAX_PACKETS
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.picture.palette import color_counts, indexed

_GIF_COLORS = 256
_HEADER_BYTES = 11  # of the message, before the picture


def show_image(frames: list[Image.Image], durations: list[int], window: int, panel: Panel) -> ShowImage:
    """In the smaller format that is exact, unless the panel is set to one. Only a GIF can move."""
    room = MAX_PACKETS * panel.packet_size - _HEADER_BYTES
    options: list[tuple[Literal["gif", "simple"], bytes]] = []
    if panel.image_format == "simple":
        options.append(("simple", _simple(frames[0])))
    elif panel.image_format == "gif" or len(frames) > 1:
        options.append(("gif", _gif(frames, durations)))
    else:
        options.append(("simple", _simple(frames[0])))
        if frames[0].getcolors(_GIF_COLORS) or len(options[0][1]) > room:
            options.append(("gif", _gif(frames, durations)))
    kind, data = min(options, key=lambda option: len(option[1]))
    if len(data) > room:
        raise LimitError(
            f"the picture takes {len(data):,} bytes, past the limit of {MAX_PACKETS} packets "
            f"of {panel.packet_size} bytes",
            field="image",
        )
    return ShowImage(window=window, format=kind, data=data)


def from_simple(data: bytes) -> Image.Image:
    picture = SimplePicture.from_bytes(data)
    size, mode = (picture.width, picture.height), "1" if picture.depth == 1 else "L"
    planes = [
        Image.frombytes(mode, size, plane).convert("L") if plane else Image.new("L", size)
        for plane in (picture.red, picture.green, picture.blue)
    ]
    return Image.merge("RGB", planes)


def _simple(image: Image.Image) -> bytes:
    planes = image.split()
    has_shades = any(any(plane.histogram()[1:255]) for plane in planes)
    needed = [bool(plane.getbbox()) for plane in planes]
    needed[0] |= not any(needed)  # even a black picture must have a plane
    red, green, blue = (
        (plane if has_shades else plane.convert("1")).tobytes() if used else None
        for plane, used in zip(planes, needed, strict=True)
    )
    return SimplePicture(image.width, image.height, 8 if has_shades else 1, red, green, blue).to_bytes()


def _gif(frames: list[Image.Image], durations: list[int]) -> bytes:
    first, *others = map(_with_palette, frames)
    file = BytesIO()
    # Optimising would bring in transparency, which a card may not handle.
    if others:
        animation = {"append_images": others, "duration": durations, "loop": 0, "disposal": 1}
        first.save(file, "GIF", interlace=False, optimize=False, save_all=True, **animation)
    else:
        first.save(file, "GIF", interlace=False, optimize=False)
    return file.getvalue()


def _with_palette(image: Image.Image) -> Image.Image:
    if image.getcolors(_GIF_COLORS):
        return indexed(image, {color: color for _, color in color_counts(image)})
    return image.quantize(_GIF_COLORS)
