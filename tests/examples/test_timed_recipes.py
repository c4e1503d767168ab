"""The examples of a match clock and of a day's prices, on virtual cards."""

from tests.examples.test_recipes import lit, shows, start, start_on_card
from tests.support.waiting import until

__all__ = ["start"]  # a fixture

PRICES = [18, 16, 15, 15, 17, 24, 33, 38, 29, 17, 6, -2, -7, -9, -4, 5, 16, 28, 41, 45, 36, 27, 22, 19]


async def test_the_match_clock_pauses_resumes_and_runs_into_overtime(site, start):
    card = await start_on_card(site, start, "match-clock.yaml", "pitch")

    async def whistle(word, color):
        await site.client.publish("match/clock", word)
        await shows(site, "pitch", color=color)

    await shows(site, "pitch", color="amber")  # the state is white before the route has run
    await until(lambda: card.texts == ["45:00"])
    await whistle("start", "white")
    await site.skip(601)
    await whistle("pause", "amber")
    [paused_at] = card.texts
    assert paused_at.startswith("34:5")

    await site.stop()
    await site.client.sync()
    await start("match-clock.yaml", pitch={"port": site.servers["pitch"].port})
    await site.skip(900)
    await shows(site, "pitch", color="amber")
    assert card.texts == [paused_at]

    await whistle("resume", "white")
    await site.skip(35 * 60 + 70)
    await until(lambda: card.texts[0].startswith("-01:1"))
    await whistle("pause", "amber")
    await site.skip(300)
    assert card.texts[0].startswith("-01:1")


async def test_the_prices_are_coloured_and_follow_the_hour(site, start, monkeypatch):
    monkeypatch.setenv("CPOWER_TIMEZONE", "Europe/Berlin")
    site.clock.set_wall("2027-06-01T11:30:00Z")
    card = await start_on_card(site, start, "electricity-prices.yaml", "kitchen")
    await shows(site, "kitchen", text="-- ct")
    await site.client.publish("energy/prices", PRICES, retain=True)
    await shows(site, "kitchen", text="-9.0 ct", color="cyan")
    assert all(lit(card, color) > 20 for color in ("cyan", "green", "amber", "red"))
    await site.skip(6 * 3600)
    await shows(site, "kitchen", text="45.0 ct", color="red")

    await site.client.publish("energy/prices", [price + quarter for price in PRICES for quarter in range(4)])
    await shows(site, "kitchen", text="47.0 ct")
    await site.skip(26 * 3600)
    await shows(site, "kitchen", text="-- ct")
