"""What surrounds every view: the notes about the bridge, toasts, and forms that outlast a reload."""

import pytest
from playwright.async_api import expect

from tests.support.waiting import until
from tests.web.rig import PASSWORD

IMPORT_KEPT = "await import(`./static/${document.documentElement.dataset.version}/lib/kept.js`)"
CONTROLS_UNDER_TOASTS = """() => {
  const toasts = [...document.querySelectorAll(".toast")].map((toast) => toast.getBoundingClientRect());
  return [...document.querySelectorAll("a, button, input, select")].filter((control) => {
    const box = control.getBoundingClientRect();
    return toasts.some((toast) =>
      box.left < toast.right && toast.left < box.right && box.top < toast.bottom && toast.top < box.bottom);
  }).map((control) => control.outerHTML);
}"""


async def test_an_edit_by_hand_is_noticed_and_applied(page, rig, site, inspect):
    await rig.start()
    await page.goto("/#/setup/file")
    await expect(page.get_by_text("No mistakes")).to_be_visible()
    rig.path.touch()
    assert not rig.service.is_file_edited
    site.settings["signs"]["lobby"]["pages"] = {"hello": {"text": "By hand"}}
    site.write_config()
    await expect(page.get_by_text("Not applied yet")).to_be_visible()
    await expect(page.get_by_label("The configuration file")).to_have_value(rig.path.read_text())
    await inspect("edited")
    await page.get_by_role("button", name="Apply it").click()
    await until(lambda: site.cards["lobby"].texts == ["By hand"])
    await expect(page.get_by_text("No mistakes")).to_be_visible()

    rig.path.write_text(rig.path.read_text() + "timezome: UTC\n")
    await page.get_by_role("button", name="Apply it").click()
    await expect(page.get_by_text("the earlier settings stay")).to_be_visible()


@pytest.mark.parametrize("web", [{}, {"password": PASSWORD}])
async def test_the_composer_recovers_from_a_restart(page, rig, site, web):
    async def log_in():
        if web:
            await page.get_by_label("Password").fill(PASSWORD)
            await page.get_by_role("button", name="Log in").click()

    await rig.start(**web)
    await page.goto("/#/compose")
    await log_in()
    text = page.get_by_role("textbox", name="Text", exact=True)
    await text.fill("Before")
    await rig.stop()
    await text.fill("Meanwhile")
    await expect(page.get_by_text("No bridge")).to_be_visible()
    await rig.serve()
    await log_in()
    await page.get_by_role("button", name="Send to").click()
    await until(lambda: site.cards["lobby"].texts == ["Meanwhile"])


async def test_the_last_error_is_dated_and_can_be_dismissed(page, rig, site, inspect):
    await rig.start()
    await site.client.error("set/brightness", "dazzling")
    await page.goto("/")
    error = page.get_by_text("Last error")
    await expect(error.locator("time")).to_be_visible()
    await inspect("last-error")
    await page.get_by_role("button", name="Dismiss the last error").click()
    await page.reload()
    await expect(page.get_by_text("Details")).to_be_visible()
    await expect(error).to_have_count(0)
    await site.client.error("set/power", "perhaps")
    await expect(error).to_be_visible()


async def test_a_broker_that_is_down_is_named(page, rig, site, closed_port):
    site.settings["mqtt"]["port"] = closed_port
    await rig.start()
    await page.goto("/")
    await expect(page.get_by_text(f"the broker at 127.0.0.1:{closed_port}")).to_be_visible()


async def test_toasts_cover_no_control_on_a_phone(page, rig):
    await rig.start()
    await page.set_viewport_size({"width": 360, "height": 640})
    await page.goto("/")
    await expect(page.get_by_text("Details")).to_be_visible()
    await page.evaluate("""async () => {
      const { toast } = await import(`./static/${document.documentElement.dataset.version}/parts/toasts.js`);
      toast("A long warning. ".repeat(12), "warning");
      toast("Sent.");
    }""")
    await expect(page.locator(".toast").first).to_be_in_viewport(ratio=1)
    assert await page.evaluate(CONTROLS_UNDER_TOASTS) == []


async def test_a_form_outlasts_a_reload_without_its_secrets(page, rig):
    await rig.start()
    await page.goto("/")
    public = {"text": "Open 9:00", "rows": [["a", "b"]]}
    secret = {"password": "x", "host": "mqtt://me:x@broker", "card": {"id_code": "x"}, "url": "/a?token=x"}
    store = f"new ({IMPORT_KEPT}).KeptStore('form', {{}})"
    await page.evaluate(f"async (form) => {store}.set(form)", public | secret)
    await page.reload()
    assert await page.evaluate(f"async () => {store}.value") == public
