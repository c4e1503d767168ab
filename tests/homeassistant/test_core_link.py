"""The link to Home Assistant, against a stand-in for Core."""

import pytest

from tests.support.waiting import until


@pytest.fixture
async def core(site):
    core = await site.add_core()
    core.set("sensor.outside", "21.46", unit_of_measurement="°C", trend="up")
    return core


async def start(site, **settings):
    """Return the entities, once they are ready, and a list that collects their changes."""
    await site.start(**settings)
    entities = site.daemon.core_link.entities
    await until(lambda: entities.is_ready)
    changes = []
    entities.listeners.append(changes.append)
    return entities, changes


async def test_states_changes_and_precision_arrive(site, core):
    core.register("sensor.outside", dp=1)
    entities, changes = await start(site)
    assert entities.states["sensor.outside"].state == "21.46"
    assert entities.display_precision("sensor.outside") == 1

    core.set("sensor.outside", "22", unit_of_measurement="°C", source="roof")
    core.set("light.hall", "on")
    core.remove("light.hall")
    await until(lambda: len(changes) == 3)
    assert not any(change.is_replay for change in changes)
    assert list(entities.states) == ["sensor.outside"]
    outside = entities.states["sensor.outside"]
    assert (outside.state, outside.attributes) == ("22", {"unit_of_measurement": "°C", "source": "roof"})
    assert outside.last_changed == outside.last_updated == core.states["sensor.outside"]["lc"]
