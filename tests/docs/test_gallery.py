"""docs/gallery.md has every example, as it is today."""

from io import BytesIO

import pytest
from PIL import Image

from cpower_mqtt.render.preview.led_image import led_png
from scripts.build_gallery import EXAMPLES, PAGE, PICTURES, SOFTWARE, draw, page, picture_path
from scripts.gallery_scenes import OTHER_EXAMPLES, SCENES

STALE = "run `python -m scripts.build_gallery`, and look at what it has changed"


def led_colors(png, width):
    """Return the colour at the middle of each dot, by its place. A dot's edge depends on Pillow's version."""
    picture = Image.open(BytesIO(png)).convert("RGB")
    pitch = picture.width // width
    return {
        (x // pitch, y // pitch): picture.getpixel((x, y))
        for x in range(pitch // 2 - 1, picture.width, pitch)
        for y in range(pitch // 2 - 1, picture.height, pitch)
    }


def test_every_example_is_in_it():
    listed = {EXAMPLES / name for name in (*OTHER_EXAMPLES, *(scene.example for scene in SCENES))}
    files = [path for path in EXAMPLES.rglob("*.*") if path.suffix in (".yaml", ".json", ".py")]
    assert [path for path in files if listed.isdisjoint({path, *path.parents})] == []


def test_no_picture_is_left_over():
    assert set(PICTURES.glob("*.png")) == {picture_path(scene) for scene in SCENES}


def test_the_excerpts_are_fresh():
    assert PAGE.read_text() == page(), STALE


@pytest.mark.parametrize("scene", SCENES, ids=lambda scene: scene.example)
async def test_the_picture_is_fresh(scene, site):
    picture = await draw(scene, site)
    assert picture.getbbox()
    drawn = led_colors(led_png(picture), picture.width)
    png = picture_path(scene).read_bytes()
    saved = led_colors(png, picture.width)
    different = {place for place, _ in drawn.items() ^ saved.items()}
    if Image.open(BytesIO(png)).info["Software"] != SOFTWARE:
        different = {(column, row) for column, row in different if column >= scene.icon_columns}
    assert len(different) == 0, STALE
