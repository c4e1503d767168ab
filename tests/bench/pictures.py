"""Pictures: time on a serial line, bytes, and memory."""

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


def _photo(seed, size=(960, 320), **options):
    """A stand-in for a photograph: soft shapes with grain, larger than the sign, as a JPEG."""
    shapes = Image.open(io.BytesIO(png(6 + 4 * seed, 2 + seed, seed))).resize(size, Image.Resampling.BICUBIC)
    grain = Image.open(io.BytesIO(png(*size, seed))).filter(ImageFilter.GaussianBlur(1))
    buffer = io.BytesIO()
    Image.blend(shapes, grain, 0.15).save(buffer, "JPEG", **options)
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


async def _peak(pictures, signs):
    """In MiB, with the results. Each picture is a page of its own, so that none supersedes another."""
    async with Rig() as rig:
        for number in range(signs):
            await rig.add_sign(f"s{number}")
        await rig.start_daemon()
        commands = [(f"cpower/s{at % signs}/set/page/p{at}", each) for at, each in enumerate(pictures)]
        outcomes = await rig.outcomes(commands)
        return rig.peak_mebibytes, outcomes


async def photos():
    photo = _photo(1, (4000, 3000), quality=95)
    # What follows a JPEG's end is ignored, but makes each a picture of its own.
    peak, outcomes = await _peak([photo + bytes([number]) for number in range(120)], signs=12)
    counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common())
    figure = f"{peak:.0f} MiB; {len(photo) / 1e6:.1f} MB each; {counts}"
    is_met = peak < 200 and "ok" in outcomes and outcomes.keys() <= {"ok", "limit"}
    yield Row("120 photos of 12 megapixels at once: peak memory", figure, "200 MiB", is_met)


async def webp():
    files = [io.BytesIO(), io.BytesIO()]
    for file, color in zip(files, ("red", "blue"), strict=True):
        Image.new("RGB", (5000, 5000), color).save(file, "WEBP", method=0)
    one, _ = await _peak([files[0].getvalue()], signs=2)
    two, outcomes = await _peak([file.getvalue() for file in files], signs=2)
    figure, is_met = f"{two:.0f} MiB against {one:.0f} MiB for one", two <= 1.05 * one and outcomes["ok"] == 2
    yield Row("Two WebPs of 25 megapixels at once: peak memory", figure, "no more, within 5 %", is_met)
