"""Converts pixels to and from the two picture formats that a card reads.

The simple format is uncompressed, with one plane for each colour channel. A GIF is compressed and can be
animated, but has at most 256 colours.
"""

from io import BytesIO
from typing import Literal

from PIL import Image

from cpower_mqtt.errors import LimitError
from cpower_mqtt.protocol import ShowImage, SimplePicture
from cpower_mqtt.protocol.message import MAX_PACKETS
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.picture.palette import color_counts, indexed

_GIF_COLORS = 256
_HEADER_BYTES = 11  # what the message has before the picture


def show_image(frames: list[Image.Image], durations: list[int], window: int, panel: Panel) -> ShowImage:
    """Return the operation that shows the frames, each for its duration in milliseconds."""
    most_bytes = MAX_PACKETS * panel.packet_size - _HEADER_BYTES
    image_format, data = _encode(frames, durations, panel, most_bytes)
    if len(data) > most_bytes:
        raise LimitError(
            f"the picture takes {len(data):,} bytes, past the limit of {MAX_PACKETS} packets "
            f"of {panel.packet_size} bytes",
            field="image",
        )
    return ShowImage(window=window, format=image_format, data=data)


def from_simple(data: bytes) -> Image.Image:
    """Decode a picture in the simple format."""
    picture = SimplePicture.from_bytes(data)
    size = (picture.width, picture.height)
    mode = "1" if picture.depth == 1 else "L"
    planes = []
    for plane in (picture.red, picture.green, picture.blue):
        if plane:
            planes.append(Image.frombytes(mode, size, plane).convert("L"))
        else:
            planes.append(Image.new("L", size))
    return Image.merge("RGB", planes)


def _encode(
    frames: list[Image.Image], durations: list[int], panel: Panel, most_bytes: int
) -> tuple[Literal["gif", "simple"], bytes]:
    """Use the panel's format if it is set to one, and otherwise the smaller that keeps every colour."""
    if panel.image_format == "simple":
        return "simple", _to_simple(frames[0])
    if panel.image_format == "gif" or len(frames) > 1:
        return "gif", _to_gif(frames, durations)
    simple = _to_simple(frames[0])
    gif_is_exact = frames[0].getcolors(_GIF_COLORS)
    if gif_is_exact or len(simple) > most_bytes:
        gif = _to_gif(frames, durations)
        if len(gif) < len(simple):
            return "gif", gif
    return "simple", simple


def _to_simple(image: Image.Image) -> bytes:
    """Leave out the planes that are dark, and use one bit a pixel if there are no shades."""
    planes = image.split()
    has_shades = any(any(plane.histogram()[1:255]) for plane in planes)
    is_black = not image.getbbox()
    encoded: list[bytes | None] = [None, None, None]
    for channel, plane in enumerate(planes):
        # The format needs at least one plane, so a black picture keeps its red one.
        if plane.getbbox() or (is_black and channel == 0):
            if not has_shades:
                plane = plane.convert("1")
            encoded[channel] = plane.tobytes()
    red, green, blue = encoded
    depth: Literal[1, 8] = 8 if has_shades else 1
    return SimplePicture(image.width, image.height, depth, red, green, blue).to_bytes()


def _to_gif(frames: list[Image.Image], durations: list[int]) -> bytes:
    first, *others = map(_with_palette, frames)
    file = BytesIO()
    # Optimising would add transparency, which a card may not handle.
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
