"""Make docs/gallery.md and its pictures: python -m scripts.build_gallery

Each example runs in the real bridge, with a broker and a virtual card. Only its addresses, the time zone
and the time for which a page stays are overridden.
"""

import asyncio
import json
import os
import re
import runpy
from datetime import datetime
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import dedent
from unittest.mock import patch

import yaml
from PIL import Image, features
from PIL.PngImagePlugin import PngInfo

from cpower_mqtt.daemon.checks import load
from cpower_mqtt.daemon.daemon import Daemon
from cpower_mqtt.link import TcpAddress
from cpower_mqtt.render.preview.led_image import led_png
from cpower_mqtt.sign import Sign
from cpower_mqtt.simulator import PtyCardServer, TcpCardServer, VirtualCard
from scripts.gallery_scenes import LIBRARY, NOW, OTHER_EXAMPLES, SCENES, SECTIONS, TIME_ZONE, Scene
from tests.support.clock import SkippingClock
from tests.support.site import Site
from tests.support.waiting import until

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
PAGE = ROOT / "docs" / "gallery.md"
PICTURES = ROOT / "docs" / "gallery"

# Icons are scaled down from an outline font, so other versions of these may light other LEDs in them.
SOFTWARE = f"Pillow {features.version('pil')}, FreeType {features.version('freetype2')}"
HISTORY_STEP = 300  # seconds
# A key whose template fills the following lines, which are indented further.
LONG_TEMPLATE = re.compile(r"^( *)(\w+): >-?\n(?:\1 .*\n)+", re.MULTILINE)

INTRODUCTION = """\
# Gallery

To use an example, copy its file and fill in your addresses. Those that read MQTT topics begin with messages
to try them with. The lines here are only an excerpt, in which `…` stands for a longer template.
[Routes and values](routes.md) explains the keys, and [Getting started](getting-started.md) comes first.

The pictures are of a virtual card, which imitates the card's own font.
"""


class StillClock(SkippingClock):
    """The date and time move only when told to, so that a picture does not depend on the machine's speed."""

    def wall(self) -> float:
        return datetime.fromisoformat(NOW).timestamp() + self.skipped


def still_card(width: int, height: int, card_id: int = 1) -> VirtualCard:
    """Return a card on which nothing scrolls or blinks."""
    return VirtualCard(width, height, card_id=card_id, monotonic=lambda: 0.0)


async def draw(scene: Scene, site: Site) -> Image.Image:
    """Run an example, and return what its first sign shows, with one pixel for each LED."""
    if scene is LIBRARY:
        return await draw_library(site)
    await start_bridge(scene, site)
    if scene.history:
        await play_history(site, *scene.history)
    for topic, payload in scene.messages.items():
        await site.client.publish(topic, payload)

    name, card = next(iter(site.cards.items()))
    sign = site.daemon.signs[name]
    await until(lambda: scene.shows in content_on_show(sign))
    await site.settled()
    return card.picture()


def content_on_show(sign: Sign) -> str:
    state = sign.state()
    if state["page"] in state["pages"]:
        return json.dumps(sign.page_payload(state["page"]))
    return json.dumps([state["windows"], state["color"]])


async def draw_library(site: Site) -> Image.Image:
    card = still_card(96, 32)
    server = await site.enter_async_context(TcpCardServer(card))
    show = runpy.run_path(str(EXAMPLES / LIBRARY.example))["show"]
    await show(TcpAddress("127.0.0.1", server.port), LIBRARY.shows)
    return card.picture()


async def start_bridge(scene: Scene, site: Site) -> None:
    overrides = {"timezone": TIME_ZONE, "state_dir": site.folder}
    overrides |= {f"mqtt__{key}": value for key, value in site.settings["mqtt"].items()}
    overrides |= await serve_cards(scene, site)
    if scene.entities:
        overrides |= await serve_entities(scene, site)

    environment = {f"CPOWER_{key.upper()}": str(value) for key, value in overrides.items()}
    with patch.dict(os.environ, environment, HA_TOKEN="overridden"):
        config = load(EXAMPLES / scene.example).config
    site.clock = StillClock()
    site.daemon = await Daemon(config, site.clock).__aenter__()
    await until(lambda: all(site.client.availability(name) == "online" for name in ("bridge", *site.cards)))


async def serve_cards(scene: Scene, site: Site) -> dict[str, object]:
    """Serve a card for each sign of the example, and return the settings that lead to them."""
    signs = yaml.load((EXAMPLES / scene.example).read_text().replace("!env ", ""), yaml.SafeLoader)["signs"]
    overrides: dict[str, object] = {}
    bus, cards_on_bus = site.folder / "bus", []
    for name, sign in signs.items():
        size = sign.get("size") or f"{sign['width']}x{sign['height']}"
        width, height = map(int, size.split("x"))
        card = site.cards[name] = still_card(width, height, sign.get("card_id", 1))
        overrides[f"signs__{name}__page_duration"] = "12h"
        if "serial" in sign:
            cards_on_bus.append(card)
            overrides[f"signs__{name}__serial"] = bus
        else:
            server = await site.enter_async_context(TcpCardServer(card))
            overrides[f"signs__{name}__port"] = server.port
    if cards_on_bus:
        await site.enter_async_context(PtyCardServer(cards_on_bus, bus))
    return overrides


async def serve_entities(scene: Scene, site: Site) -> dict[str, object]:
    """Serve a stand-in for Home Assistant, and return the settings that lead to it."""
    core = await site.add_core()
    core.feeds = scene.feeds
    for entity_id, (state, attributes) in scene.entities.items():
        core.set(entity_id, state, attributes)
    return {"homeassistant__url": core.url, "homeassistant__token": core.token}


async def play_history(site: Site, topic: str, payloads: list[object]) -> None:
    values = site.daemon.bridge.values
    for payload in payloads:
        before = dict(values.readings)
        await site.client.publish(topic, payload)
        await until(lambda before=before: values.readings != before)
        site.clock.skip(HISTORY_STEP)


def picture_path(scene: Scene) -> Path:
    return PICTURES / Path(scene.example).with_suffix(".png")


def save(picture: Image.Image, path: Path) -> None:
    notes = PngInfo()
    notes.add_text("Software", SOFTWARE)
    Image.open(BytesIO(led_png(picture))).save(path, pnginfo=notes, optimize=True)


def excerpt(scene: Scene) -> str:
    text = (EXAMPLES / scene.example).read_text()
    text = text[text.index(f"\n{scene.excerpt_from}") + 1 :]
    if scene.excerpt_until:
        text = text[: text.index(f"\n{scene.excerpt_until}") + 1]
    return dedent(LONG_TEMPLATE.sub(r"\1\2: …\n", text)).rstrip()


def entry(scene: Scene) -> str:
    language = "python" if scene is LIBRARY else "yaml excerpt"
    return (
        f"### {scene.title}\n\n"
        f"![The sign of {scene.example}](gallery/{picture_path(scene).name})\n\n"
        f"{scene.sentence}\nFrom [{scene.example}](../examples/{scene.example}):\n\n"
        f"```{language}\n{excerpt(scene)}\n```\n"
    )


def page() -> str:
    parts = ["<!-- Made by `python -m scripts.build_gallery`. -->\n", INTRODUCTION]
    for heading, scenes in SECTIONS.items():
        parts += [f"## {heading}\n", *map(entry, scenes)]
    rows = [f"| [{name}](../examples/{name}) | {purpose} |\n" for name, purpose in OTHER_EXAMPLES.items()]
    parts += ["## For other programs\n", "| Example | Is |\n|---|---|\n" + "".join(rows)]
    return "\n".join(parts)


async def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    for scene in SCENES:
        with TemporaryDirectory() as folder:
            async with Site(Path(folder)) as site:
                await site.open()
                picture = await draw(scene, site)
                await site.stop()
        save(picture, picture_path(scene))
    PAGE.write_text(page())


if __name__ == "__main__":
    asyncio.run(main())
