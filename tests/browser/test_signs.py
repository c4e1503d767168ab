"""Watching and working signs in the browser."""

import base64
import io
import json
from dataclasses import replace

import yaml
from PIL import Image
from playwright.async_api import expect

from cpower_mqtt.protocol import Area
from cpower_mqtt.render.preview.animation import WindowAnimation
from cpower_mqtt.web.films import film
from tests.browser.chromium import until_pixels
from tests.support.pictures import png
from tests.support.waiting import until
from tests.web.rig import PASSWORD

MARKUP = '<img src=x onerror="throw 1"><b>bold</b>'
DRAG = """(bytes) => {
  const transfer = new DataTransfer();
  transfer.items.add(new File([new Uint8Array(bytes)], "dot.png", { type: "image/png" }));
  return transfer;
}"""
PLAY = """async ([film, times]) => {
  const { version } = document.documentElement.dataset;
  const { frameAt, loadLayers, paintFrames } = await import(`./static/${version}/lib/film.js`);
  const layers = await loadLayers(film);
  const canvas = Object.assign(document.createElement("canvas"), { width: film.width, height: film.height });
  return times.map((time) => {
    paintFrames(canvas.getContext("2d"), layers, layers.map((layer) => frameAt(layer, time)));
    return canvas.toDataURL().split(",")[1];
  });
}"""


async def test_text_power_and_brightness(page, rig, site):
    await rig.start()
    card = site.cards["lobby"]
    await page.goto("/")
    await page.get_by_label("Text for lobby").fill("Open")
    await page.keyboard.press("Enter")
    await until(lambda: card.texts == ["Open"])
    await expect(page.get_by_text("Approximate")).to_be_visible()
    await page.get_by_label("Brightness of lobby").fill("30")
    await site.state(brightness=30)

    await site.client.ok("set/text", {"text": "Moving", "effect": "scroll_left"})
    await expect(page.get_by_role("img", name="lobby shows: Moving")).to_be_visible()
    seen = set()
    await until_pixels(page, lambda picture: seen.add(picture.tobytes()) or len(seen) > 4)

    await page.get_by_role("switch", name="Power").uncheck()
    await expect(page.get_by_text("Switched off")).to_be_visible()
    assert not card.power


async def test_the_browser_plays_each_motion_as_the_renderer_does(page, rig):
    def animation(width, height, **motion):
        pictures = [Image.open(io.BytesIO(png(width, height, seed))) for seed in (1, 2)]
        area = Area(left=3, top=2, width=12, height=8)
        return WindowAnimation(
            area,
            (width, height),
            lambda number, box: pictures[number].crop(box),
            pixels_per_second=8,
            **motion,
        )

    animations = [animation(30, 8, scroll=way) for way in ("left", "right")] + [
        animation(12, 5, scroll=way) for way in ("up", "down")
    ]
    animations += [replace(each, seamless=True) for each in animations]
    animations += [
        animation(12, 8, entrance=way, slides=slides, seconds=(2, 3))
        for way in ("left", "down")
        for slides in (0, 1)
    ]
    animations += [animation(12, 8, blink_seconds=0.5)]
    times = [None, 0, 0.3, 0.7, 1.9, 2.4, 4.6, 5.5, 61.2]
    await rig.serve_without_file()
    await page.goto("/")
    for each in animations:
        for time, drawn in zip(times, await page.evaluate(PLAY, [film(20, 12, [each]), times]), strict=True):
            expected = Image.new("RGB", (20, 12))
            expected.paste(each.at(time), (3, 2))
            assert (
                Image.open(io.BytesIO(base64.b64decode(drawn))).convert("RGB").tobytes() == expected.tobytes()
            ), (each, time)


async def test_pages_are_ordered_skipped_held_and_removed(page, rig, site):
    async def press(name):
        await page.get_by_role("button", name=name, exact=True).click()

    await rig.start()
    await rig.call("POST", "/api/signs/lobby/set", json={"text": "Main", "pages": {"a": "A", "b": "B"}})
    await page.goto("/")
    for order in (["main", "b", "a"], ["b", "main", "a"]):
        await press("Move b earlier")
        await expect(page.get_by_role("heading", level=3)).to_have_text(order)
    await press("Skip a")
    await site.state(disabled_pages=["a"])
    await press("Hold b")
    await site.state(page="b", rotation="OFF")
    await page.get_by_role("switch", name="Take turns").click()
    await site.state(rotation="ON")
    for name in ("b", "main"):
        await press(f"Remove {name}")
        await press("Remove")
    await expect(page.get_by_role("heading", level=3)).to_have_text(["a"])


async def test_what_is_composed_reaches_the_card_pixel_for_pixel(page, rig, site):
    async def send_and_compare():
        sends = card.content_sends
        await page.get_by_role("button", name="Send to lobby").click()
        await until(lambda: card.content_sends > sends)
        await until_pixels(preview, lambda picture: picture.tobytes() == card.picture().tobytes())
        await expect(preview).to_contain_text("Exact to the pixel")
        assert card.picture().getbbox()

    await rig.start()
    card, preview = site.cards["lobby"], page.get_by_role("region", name="Preview")
    await page.goto("/#/compose")
    await page.get_by_role("textbox", name="Text").fill("Grüße")
    await page.get_by_role("radio", name="Cyan").first.check()
    await page.get_by_label("Icon", exact=True).fill("bell")
    await page.get_by_role("button", name="mdi:bell", exact=True).click()
    await send_and_compare()
    for extra in ("Bar", "Chart"):
        await page.get_by_role("radio", name=extra, exact=True).check()
        await send_and_compare()

    await page.get_by_label("Size").select_option("56")
    await expect(preview.locator(".note.warning").first).to_be_visible()
    await page.get_by_label("Size").select_option("")
    await page.get_by_label("Numbers").fill("1, two")
    await expect(preview.get_by_role("alert")).to_contain_text("two")
    await expect(page.get_by_role("button", name="Send to lobby")).to_be_disabled()

    await page.get_by_role("radio", name="Picture").check()
    picture = {"name": "noise.png", "mimeType": "image/png", "buffer": png(700, 300)}
    await page.get_by_label("Drop a picture").set_input_files(picture)
    await expect(page.get_by_text("noise.png")).to_be_visible()
    await page.get_by_role("radio", name="Notification").check()
    await page.get_by_role("switch", name="Stay until dismissed").check()
    await send_and_compare()
    await page.get_by_role("link", name="Signs").click()
    await page.get_by_role("button", name="Dismiss Grüße").click()
    await site.state(notifications=0)


async def test_a_dropped_picture_is_in_the_copied_snippet(page, rig):
    await rig.start()
    await page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    await page.goto("/#/compose")
    picture = png(8, 8)
    await page.dispatch_event(
        ".composer", "drop", {"dataTransfer": await page.evaluate_handle(DRAG, list(picture))}
    )
    await page.get_by_role("radio", name="Home Assistant").check()
    await expect(page.get_by_role("region", name="For Home Assistant")).to_contain_text("image")
    await page.get_by_role("button", name="Copy").click()
    action = yaml.safe_load(await page.evaluate("navigator.clipboard.readText()"))
    assert json.loads(action["data"]["payload"])["image"].endswith(base64.b64encode(picture).decode())


async def test_text_from_mqtt_stays_text(page, rig, site):
    await rig.start()
    await site.client.ok("set/page/<b>x", MARKUP)
    await site.client.ok("do/notify", {"text": MARKUP, "hold": True})
    await site.client.error("set/text", {"text": "x", "color": "<b>y</b>"})
    for path, text in [("signs", MARKUP), ("activity", MARKUP), ("activity/log", "<b>y</b>")]:
        await page.goto(f"/#/{path}")
        await expect(page.get_by_text(text).first).to_be_visible()
        await expect(page.locator("main b, main img")).to_have_count(0)


async def test_of_many_signs_only_those_in_sight_are_drawn(page, rig, site):
    for number in range(30):
        await site.add_sign(f"s{number}")
    await rig.start()
    await page.goto("/")
    await expect(page.get_by_label("Text for s0", exact=True)).to_be_visible()
    assert await page.locator("canvas.glow").count() < 15
    await page.get_by_role("link", name="s29", exact=True).scroll_into_view_if_needed()
    await page.get_by_label("Text for s29").fill("Last")
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("img", name="s29 shows: Last")).to_be_visible()
    await page.get_by_label("Find a sign").fill("s17")
    await expect(page.get_by_role("heading", level=2)).to_have_text(["s17"])


async def test_a_lost_bridge_returns(page, rig, site):
    await rig.start()
    await page.goto("/")
    await page.get_by_label("Text for lobby").fill("Half typed")
    await rig.stop()
    await expect(page.get_by_role("alert")).to_contain_text("The bridge does not answer")
    await rig.start()
    await rig.call("POST", "/api/signs/lobby/set/text", data="Back")
    await expect(page.get_by_role("img", name="lobby shows: Back")).to_be_visible()
    await expect(page.get_by_role("alert")).to_have_count(0)
    await expect(page.get_by_label("Text for lobby")).to_have_value("Half typed")


async def test_login_and_logout(page, rig):
    await rig.start(password=PASSWORD)
    await page.goto("/#/compose")
    await page.get_by_label("Password").fill("typo")
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("alert")).to_have_text("That is not the password.")
    await page.get_by_label("Password").fill(PASSWORD)
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("heading", name="Compose")).to_be_visible()
    await page.reload()
    await page.get_by_role("button", name="Log out").click()
    await expect(page.get_by_role("heading", name="Log in")).to_be_visible()
    assert (await page.request.get("/api/signs")).status == 401
