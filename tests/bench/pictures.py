"""Pictures: time on a serial line, and bytes."""

import asyncio
import io
import json
from statistics import median

from PIL import Image, ImageFilter

from tests.bench.rig import Rig, Row
from tests.support.pictures import png

BAUD = 115200
RAW = 96 * 32 * 3


async def _time_picture(rig, target, payload, names):
    before = {rig.cards[name]: rig.cards[name].counts["show_image"] for name in names}
    return await rig.time_until_shown(
        names,
        lambda card: card.counts["show_image"] > before[card],
        lambda: rig.client.publish(f"cpower/{target}/set/text", payload),
    )


async def serial():
    async with Rig() as rig:
        await rig.add_sign("lobby", serial=True, poll_interval="1h")
        server = rig.servers["lobby"]
        server.faults.baud = BAUD
        await rig.start_daemon()
        runs = []
        for seed in range(8):
            await asyncio.sleep(1.5)  # past the settle pause and the preview
            received = server.bytes_received
            seconds = await _time_picture(rig, "lobby", png(96, 32, seed), ["lobby"])
            runs.append((seconds, (server.bytes_received - received) * 10 / BAUD))
    seconds, wire = map(median, zip(*runs[1:], strict=True))  # the first one also creates the window
    figure = f"{seconds:.3f} s against {wire:.3f} s on the wire: {seconds / wire:.2f}x"
    yield Row("96x32 full-colour picture at 115200 baud", figure, "1.15x", seconds <= 1.15 * wire)


def _photo(seed):
    """A stand-in for a photograph: soft shapes with grain, larger than the sign, as a JPEG."""
    shapes = Image.open(io.BytesIO(png(6 + 4 * seed, 2 + seed, seed))).resize(
        (960, 320), Image.Resampling.BICUBIC
    )
    grain = Image.open(io.BytesIO(png(960, 320, seed))).filter(ImageFilter.GaussianBlur(1))
    buffer = io.BytesIO()
    Image.blend(shapes, grain, 0.15).save(buffer, "JPEG")
    return buffer.getvalue()


async def size():
    icons = ("home", "bell", "weather-rainy", "car", "thermometer", "washing-machine")
    kinds = {
        "icons with text": [
            json.dumps({"icon": icon, "icon_color": "amber", "text": "21.5"}) for icon in icons
        ],
        "text bitmaps": ["Grüße 21°C", "Привет, мир", "Καλημέρα", "欢迎光临", "ようこそ", "5 € ↗"],
        "synthetic photos": [_photo(seed) for seed in range(6)],
    }
    formats = ["auto", "gif", "simple"]
    async with Rig() as rig:
        for name in formats:
            await rig.add_sign(name, image_format=name, settle=0)
        await rig.start_daemon(groups={"all": formats})
        for kind, payloads in kinds.items():
            sizes = []
            for payload in payloads:
                await _time_picture(rig, "all", payload, formats)
                sizes.append([len(rig.cards[name].windows[0].content.data) for name in formats])
            auto, gif, simple = (sum(column) / len(sizes) for column in zip(*sizes, strict=True))
            figure = (
                f"{auto:.0f} B (GIF {gif:.0f}, simple {simple:.0f}): {1 - auto / RAW:.0%} below raw 24-bit"
            )
            yield Row(
                f"Mean bytes, 6 {kind}",
                figure,
                "the smaller, each time",
                all(row[0] <= min(row) for row in sizes),
            )
