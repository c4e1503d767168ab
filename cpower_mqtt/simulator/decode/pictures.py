"""Checking picture data. Pillow is loaded only when a GIF arrives."""

from io import BytesIO

from cpower_mqtt.simulator.decode.disk import file_name
from cpower_mqtt.simulator.decode.reader import Reader, Refusal, Violation, in_range, require
from cpower_mqtt.simulator.state import CardState
from cpower_mqtt.simulator.stored_objects import StoredPicture

_FORMATS = {1: "gif", 2: "file", 3: "package", 4: "simple"}
_LARGEST_GIF = 4096 * 4096  # pixels; checked before decoding


def read_picture(card: CardState, data: Reader, format_code: int) -> StoredPicture:
    """The picture that fills the rest of a request."""
    kind = _FORMATS[in_range(format_code, "image format", 1, 4)]
    raw = data.rest()
    if kind == "gif":
        return StoredPicture("gif", _gif_size(raw), raw)
    if kind == "simple":
        return StoredPicture("simple", _simple_size(Reader(raw)), raw)

    # The vendor ends a reference with a zero and the specification does not ask for one, so both pass.
    reference = raw.removesuffix(b"\0")
    if kind == "package":
        package, _, index = reference.partition(b" ")
        require(
            index.isdigit() and len(index) < 10, "a package's name must be followed by a space and a number"
        )
        name = file_name(package)
        _stored(card, name)
        return StoredPicture("package", None, name=name, number=int(index))
    name = file_name(reference)
    try:
        return StoredPicture("file", _gif_size(_stored(card, name)), name=name)
    except Violation as flaw:
        raise Refusal(f"in the stored file, {flaw}") from None


def _stored(card: CardState, name: str) -> bytes:
    if name not in card.files:
        raise Refusal("no such file")
    return card.files[name]


def _simple_size(data: Reader) -> tuple[int, int]:
    data.expect(b"I1", "picture's identifier")
    width = data.number(2, "picture's width", "little")
    height = data.number(2, "picture's height", "little")
    properties = data.bits("picture's properties", 0x77)
    data.reserved(1)
    planes, depth = (properties & 7).bit_count(), properties >> 4
    require(width and height and planes, "the picture has no pixels or no colour")
    require(depth in (0, 7), f"the picture's depth code is {depth}, neither 0 nor 7")
    row = width if depth else (width + 7) // 8
    pixels = data.take(planes * height * row, "picture's pixels")
    data.end()
    if not depth:
        padding = (1 << -width % 8) - 1
        require(not any(last & padding for last in pixels[row - 1 :: row]), "a row is not padded with zeros")
    return width, height


def _gif_size(raw: bytes) -> tuple[int, int]:
    from PIL import GifImagePlugin, Image

    require(raw.startswith((b"GIF87a", b"GIF89a")), "the picture is no GIF")
    require(raw.endswith(b";"), "the GIF lacks its trailer")
    try:
        with GifImagePlugin.GifImageFile(BytesIO(raw)) as gif:
            require(gif.width * gif.height <= _LARGEST_GIF, "the GIF is larger than any screen")
            require(not any(tile.args[1] for tile in gif.tile), "the GIF is interlaced")  # type: ignore[index]
            gif.load()
            return gif.size
    except (OSError, SyntaxError, ValueError, EOFError, Image.DecompressionBombError) as error:
        raise Violation(f"the GIF cannot be decoded: {error}") from None
