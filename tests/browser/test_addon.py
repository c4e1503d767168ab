"""The page as the add-on serves it: in Home Assistant's frame, behind ingress."""

import yaml
from playwright.async_api import expect

from tests.addon.conftest import home  # noqa: F401
from tests.support.waiting import until


async def test_from_a_bad_file_to_a_serial_sign_under_its_stable_name(home, page, site, monkeypatch):  # noqa: F811
    card = await site.add_sign(serial=True)
    adapter = site.folder / "by-id/usb-FTDI_FT232R_A50285BI-if00-port0"
    adapter.parent.mkdir()
    adapter.symlink_to(site.servers["lobby"].path.resolve())
    monkeypatch.setattr("cpower_mqtt.web.serial_ports.STABLE_NAMES", adapter.parent)
    home.path.write_text("signs: [\n")
    await home.start()
    await page.goto(f"{home.supervisor.url}/panel")
    panel = page.frame_locator("iframe")
    await expect(panel.get_by_text("no sign is running")).to_be_visible()
    await panel.get_by_label("The configuration file").fill("# Our signs\n")
    await panel.get_by_role("button", name="Save", exact=True).click()

    await panel.get_by_role("radio", name="Serial port").check()
    await expect(panel.get_by_label("Port", exact=True)).to_have_value("")
    await panel.get_by_label("Port", exact=True).select_option(str(adapter))
    await panel.get_by_role("button", name="Find the card").click()
    await panel.get_by_label("Name").fill("Gate")
    await panel.get_by_role("button", name="Save and light it").click()
    await until(lambda: card.texts == ["Hello"])
    assert yaml.safe_load(home.path.read_text())["signs"]["gate"]["serial"] == str(adapter)
