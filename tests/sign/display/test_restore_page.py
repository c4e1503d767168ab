"""A configured page that a command has replaced: the way back, and edits of the file."""

import pytest


@pytest.fixture
async def card(site):
    await site.add_sign(pages={"menu": {"text": "Soup"}})
    await site.start()
    return site.cards["lobby"]


def configured_pages(site):
    return site.settings["signs"]["lobby"]["pages"]


@pytest.mark.parametrize("replacement", ["Cake", ""])
@pytest.mark.parametrize("payload", ["menu", {"page": "menu"}])
async def test_a_replaced_or_removed_page_is_restored(site, card, replacement, payload):
    await site.client.ok("set/page/menu", replacement)
    await site.client.ok("set/page/menu/enabled", "OFF")
    await site.client.ok("do/restore_page", payload)
    assert card.texts == ["Soup"]
    await site.restart()
    await site.settled()
    assert card.texts == ["Soup"]


async def test_only_a_configured_page_can_be_restored(site, card):
    await site.client.ok("set/page/news", "News")
    assert "configured page" in str(await site.client.error("do/restore_page", "news"))
    assert "needs the name" in str(await site.client.error("do/restore_page", ""))
    await site.state(pages=["menu", "news"])


@pytest.mark.parametrize("how", ["reload", "restart"])
async def test_only_an_edit_of_the_page_ends_its_replacement(site, card, how):
    await site.client.ok("set/page/menu", "Cake")
    configured_pages(site)["other"] = {"text": "Other", "enabled": False}
    await getattr(site, how)()
    await site.settled()
    assert card.texts == ["Cake"]

    configured_pages(site)["menu"] = {"text": "Stew"}
    await getattr(site, how)()
    await site.settled()
    assert card.texts == ["Stew"]


@pytest.mark.parametrize("how", ["reload", "restart"])
async def test_a_page_that_is_added_to_the_file_replaces_the_sent_one(site, card, how):
    await site.client.ok("set/page/menu", "")
    await site.client.ok("set/page/news", "Sent")
    site.settings["signs"]["lobby"]["pages"] = {"news": "Filed"}
    await getattr(site, how)()
    await site.settled()
    assert card.texts == ["Filed"]


@pytest.mark.parametrize("content", [{"countdown": "5m"}, {"since": "now"}])
async def test_the_passing_of_time_is_no_edit(site, content):
    await site.add_sign(pages={"menu": content})
    await site.start()
    await site.client.ok("set/page/menu", "Cake")
    await site.skip(90_000)
    await site.restart()
    await site.settled()
    assert site.cards["lobby"].texts == ["Cake"]
