"""Picture files through to the card's formats. The first byte picks the sign and the style."""

from contextlib import suppress
from io import BytesIO

from PIL import ExifTags, Image, features

from cpower_mqtt.errors import InputError
from tests.fuzz.pipeline import SIGNS, carry_out

FITS = ("contain", "enlarge", "cover", "stretch", "none")


def seeds():
    first = Image.radial_gradient("L").resize((12, 9)).convert("RGB")
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    animated = {"save_all": True, "append_images": [first.rotate(45)], "duration": 50}
    files = [
        *((first, kind, {}) for kind in ("PNG", "JPEG", "GIF", "WEBP", "BMP")),
        *((first, kind, animated) for kind in ("PNG", "GIF", "WEBP", "MPO")),
        *((first, kind, {"exif": exif}) for kind in ("PNG", "JPEG", "WEBP")),
        *((first.convert(mode), "PNG", {}) for mode in ("1", "P", "LA", "RGBA", "I;16")),
        (first.convert("CMYK"), "JPEG", {"progressive": True}),
        (first.convert("P"), "GIF", {"transparency": 0, "disposal": 2}),
        (first.convert("P"), "BMP", {}),
        *((first.convert(mode), "TIFF", {"compression": "tiff_lzw"}) for mode in ("RGBA", "I;16", "F", "1")),
        *((first, "ICO", {"sizes": [(8, 8)], "bitmap_format": kind}) for kind in ("png", "bmp")),
        *(
            (first, "AVIF", options)
            for options in ({}, animated)
            if "avif" in features.get_supported_modules()
        ),
        *((first.convert(mode), "PNG", {"transparency": 0}) for mode in ("L", "I;16")),
        (first, "PNG", animated | {"default_image": True}),
        (Image.merge("LA", (Image.new("L", first.size), first.convert("L"))), "PNG", {}),
    ]
    for number, (image, kind, options) in enumerate(files):
        image.save(file := BytesIO(), kind, **options)
        yield bytes([4 | number % 4 | number << 3 & 0xFF]) + file.getvalue()


def check(data):
    if not data:
        return
    choice = data[0]
    content = {
        "image": data[1:],
        "fit": FITS[choice % len(FITS)],
        "animate": bool(choice & 4),
        "text": "x" if choice & 8 else "",
        "background": "blue" if choice & 2 else None,
    }
    with suppress(InputError):
        assert carry_out("set/image", content, SIGNS[(choice >> 4) % len(SIGNS)])
