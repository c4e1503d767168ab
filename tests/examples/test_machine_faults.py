"""The example of a list, on a virtual card."""

from tests.examples.test_recipes import lit, shows, start, start_on_card
from tests.support.waiting import until

__all__ = ["start"]  # a fixture


async def test_the_faults_of_all_machines_take_turns(site, start):
    card = await start_on_card(site, start, "machine-faults.yaml", "floor", width=128)
    await shows(site, "floor", text="All running")
    await site.client.publish("factory/Press/faults", ["Oil low", "Door open"], retain=True)
    await site.client.publish("factory/Lathe/faults", ["Jam"], retain=True)
    await shows(site, "floor", text="Lathe\nJam\nPress\nOil low\nPress\nDoor open")

    pictures = set()
    for _ in range(6):
        await site.skip(3)
        assert lit(card, "red") and lit(card, "amber") and lit(card, "white")
        pictures.add(card.picture().tobytes())
    assert len(pictures) == 3

    await site.client.publish("factory/Press/faults", [], retain=True)
    await shows(site, "floor", text="Lathe\nJam")
    await site.client.publish("factory/Lathe/faults", [], retain=True)
    await site.hurry(lambda: site.client.state("floor")["text"] == "All running")
    await until(lambda: lit(card, "green"))
    assert card.counts["create_windows"] == 1
