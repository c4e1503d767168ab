"""The link to Home Assistant on the page."""

from playwright.async_api import expect


async def test_the_page_shows_the_link_and_why_it_is_down(page, rig, site):
    core = await site.add_core()
    await rig.start()
    await page.goto("/")
    await expect(page.get_by_text("Home Assistant connected")).to_be_visible()
    await core.stop()
    await expect(page.get_by_text("Home Assistant is not connected: connection refused")).to_be_visible()
    core.token = "another"
    await core.start()
    await expect(page.get_by_text("Home Assistant refused the token")).to_be_visible()
