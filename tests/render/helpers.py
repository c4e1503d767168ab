from datetime import UTC, datetime
from io import BytesIO
from random import Random

from PIL import Image

from cpower_mqtt.content.content import Content
from cpower_mqtt.protocol import Area
from cpower_mqtt.render import Panel, Slot, render
from cpower_mqtt.render.preview.screen import ShownOperation, paint

SIGN = Panel(96, 32)
NOW = datetime(2026, 3, 1, 15, 4, 5, tzinfo=UTC)
BLACK, WHITE = (0, 0, 0), (255, 255, 255)
RED, GREEN, BLUE, YELLOW = (255, 0, 0), (0, 255, 0), (0, 0, 255), (255, 255, 0)


def whole(panel):
    return Area(width=panel.width, height=panel.height)


def rendered(payload, panel=SIGN, **slot):
    return render(Content.model_validate(payload), Slot(0, whole(panel), **{"now": NOW} | slot), panel)


def warned(rendering):
    return [(warning.code, warning.field) for warning in rendering.warnings]


def frame(payload, panel=SIGN):
    (only,) = rendered(payload, panel).frames
    return only


def painted(operation, panel=SIGN, elapsed=None):
    return paint([ShownOperation(whole(panel), operation, elapsed)], panel, NOW)


def seen(payload, panel=SIGN):
    return painted(frame(payload, panel), panel)


def colors_of(image):
    return {color for _, color in image.getcolors(image.width * image.height)}


def ink(image):
    return image.crop(image.getbbox())


def art(image):
    return [
        "".join("." if image.getpixel((x, y)) == BLACK else "#" for x in range(image.width))
        for y in range(image.height)
    ]


def file_of(image, kind="PNG", **options):
    file = BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def noise(width, height):
    return Image.frombytes("RGB", (width, height), Random(1).randbytes(width * height * 3))
