"""Tables on a running sign: updates, turns, pages and restarts."""

import pytest

from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until


def board(count=8, **changed):
    """Four of its rows are in view at a time."""
    rows = [[number, "Airport", f"{changed.get(f'row_{number}', 5)} min"] for number in range(count)]
    return {"table": rows}


async def test_a_changed_cell_keeps_the_turn_and_sends_only_new_pixels(site):
    card = await site.add_sign()
    await site.start()
    await site.client.ok("set/text", board())
    first_turn = card.picture()
    await site.skip(4.1)
    second_turn = card.picture()
    assert second_turn != first_turn

    blinks, sends = card.blinks, card.content_sends
    await site.client.ok("set/text", board(row_0=4))
    assert (card.picture(), card.content_sends) == (second_turn, sends)
    await site.skip(2)
    await site.client.ok("set/text", board(row_7=4))
    assert card.picture().crop((0, 0, 96, 24)) == second_turn.crop((0, 0, 96, 24))
    assert (card.blinks, card.content_sends) == (blinks, sends + 1)
    await site.skip(2)
    assert card.picture() == first_turn


async def test_more_rows_keep_the_turn_too(site):
    card = await site.add_sign()
    await site.start()
    await site.client.ok("set/text", board(6))
    for _ in range(2):
        await site.skip(4.1)
    first_turn = card.picture()
    await site.client.ok("set/text", board(10))
    assert card.picture() == first_turn


async def test_a_page_that_is_too_short_for_its_rows_goes_on_where_it_ended(site):
    card = await site.add_sign()
    await site.start()
    await site.client.ok("set/page/board", board(10) | {"duration": 3})
    await site.client.ok("set/page/other", {"text": "Hello", "duration": 3})
    pictures = set()
    for _ in range(6):
        pictures.add(card.picture().tobytes())
        await site.skip(3.1)
    assert len(pictures) == 4


@pytest.mark.parametrize(
    ("command", "keys"), [("set/window/value", {}), ("set/page/board", {}), ("do/notify", {"hold": True})]
)
async def test_a_table_outlasts_a_restart(site, command, keys):
    card = await site.add_sign(windows=TWO_WINDOWS)
    await site.start()
    rows = [{"to": {"text": "Zürich", "icon": "bus"}, "min": 3, "stops": [1, 2]}, {"to": "Airport"}]
    payload = {"table": rows, "columns": ["to", {"key": "min", "color": "amber"}], "row_colors": ["red"]}
    await site.client.ok(command, payload | keys)
    picture = card.picture()
    assert picture.getbbox()
    await site.stop()
    card.restart()
    await site.start()
    await until(lambda: card.picture() == picture)


async def test_a_refused_table_leaves_the_sign_unchanged(site):
    card = await site.add_sign()
    await site.start()
    await site.client.ok("set/text", board(2))
    picture = card.picture()
    for command, payload, code in [
        ("set/text", board(201), "limit"),
        ("set/text", {"table": [[{"icon": "no-such-icon"}]]}, "invalid"),
        ("set/page/board", {"windows": {"main": board(2)}, "columns": ["to"]}, "invalid"),
        ("do/instant_message", board(2), "invalid"),
    ]:
        assert (await site.client.send(command, payload))["error"]["code"] == code
    assert card.picture() == picture
    await site.state(text="0\tAirport\t5 min\n1\tAirport\t5 min")


async def test_a_configured_page_may_be_a_table(site):
    card = await site.add_sign(pages={"board": board(2)})
    await site.start()
    configured = card.picture()
    await site.client.ok("do/notify", board(2))
    assert card.picture() == configured and configured.getbbox()
