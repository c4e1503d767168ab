"""Checking picture data. Pillow is loaded only when a GIF arrives."""

from io import BytesIO

from cpower_mqtt.simulator.decode.disk import file_name
from cpower_mqtt.simulator.decode.reader import Reader, Refusal, Violation, in_range, require
from cpower_mqtt.simulator.state import CardState
from cpower_mqtt.simulator.stored_objects import StoredPicture

_FORMATS = {1: "gif", 2: "file", 3: "package", 4: "simple"}
_LARGEST_GIF = 4096 * 4096  # pixels; checked before decoding


def read_picture(card: CardState, data: Reader, format_code: int) -> StoredPicture:
    """Read and check the picture, or the reference to a file, that fills the rest of a request."""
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
        _stored_file(card, name)  # refuses if there is none
        return StoredPicture("package", None, name=name, number=int(index))
    name = file_name(reference)
    try:
        size = _gif_size(_stored_file(card, name))
    except Violation as flaw:
        # A bad file is no violation by this request, since it was uploaded earlier.
        raise Refusal(f"in the stored file, {flaw}") from None
    return StoredPicture("file", size, name=name)


def _stored_file(card: CardState, name: str) -> bytes:
    if name not in card.files:
        raise Refusal("no such file")
    return card.files[name]


def _simple_size(data: Reader) -> tuple[int, int]:
    """Check a picture in the "simple" format, which has one plane for each colour, and return its size."""
    data.expect(b"I1", "picture's identifier")
    width = data.number(2, "picture's width", "little")
    height = data.number(2, "picture's height", "little")
    properties = data.bits("picture's properties", 0x77)
    data.reserved(1)
    planes = (properties & 7).bit_count()
    depth = properties >> 4  # 0 is a bit for each pixel, and 7 is a byte
    require(width and height and planes, "the picture has no pixels or no colour")
    require(depth in (0, 7), f"the picture's depth code is {depth}, neither 0 nor 7")
    row_bytes = width if depth else (width + 7) // 8
    pixels = data.take(planes * height * row_bytes, "picture's pixels")
    data.end()
    if not depth:
        padding_bits = -width % 8
        padding_mask = (1 << padding_bits) - 1
        row_ends = pixels[row_bytes - 1 :: row_bytes]
        require(not any(byte & padding_mask for byte in row_ends), "a row is not padded with zeros")
    return width, height


def _gif_size(raw: bytes) -> tuple[int, int]:
    """Check that a card could decode this GIF, and return its size."""
    from PIL import GifImagePlugin, Image

    require(raw.startswith((b"GIF87a", b"GIF89a")), "the picture is no GIF")
    require(raw.endswith(b";"), "the GIF lacks its trailer")
    try:
        with GifImagePlugin.GifImageFile(BytesIO(raw)) as gif:
            require(gif.width * gif.height <= _LARGEST_GIF, "the GIF is larger than any screen")
            is_interlaced = any(tile.args[1] for tile in gif.tile)  # type: ignore[index]
            require(not is_interlaced, "the GIF is interlaced")
            gif.load()
            return gif.size
    except (OSError, SyntaxError, ValueError, EOFError, Image.DecompressionBombError) as error:
        raise Violation(f"the GIF cannot be decoded: {error}") from None
