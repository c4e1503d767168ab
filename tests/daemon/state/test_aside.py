"""What is saved of a sign or a value outlasts a time in which the configuration does not name it."""

import pytest

from cpower_mqtt import aside_limits
from cpower_mqtt.daemon.state.journal import Journal
from tests.support.waiting import until

DAY = 24 * 3600
CARS = {"topic": "gate/in", "value": "{{ values.cars + 1 }}", "initial": 0}


@pytest.fixture
async def stocked(site):
    """A site whose sign `gate` has a text and a page, and whose value `cars` has counted one."""
    await site.add_sign()
    await site.add_sign("gate")
    await site.start(values={"cars": CARS})
    await site.client.publish("gate/in", "1", retain=True)
    await site.client.publish("cpower/gate/set/text", "Retained", retain=True)
    await site.client.ok("set", {"text": "Newer", "pages": {"news": "News"}}, to="gate")
    await until(lambda: site.daemon.values.readings["cars"] == 1)
    return site


def take_out(site):
    """Remove `gate` and `cars` from the settings, and return a function that puts them back."""
    gate = site.settings["signs"].pop("gate")
    site.settings["values"] = {}

    def put_back():
        site.settings["signs"]["gate"] = gate
        site.settings["values"] = {"cars": CARS}

    return put_back


async def assert_all_is_back(site):
    await site.client.ok("get", to="gate")  # answered after the replays
    await site.state("gate", text="Newer", pages=["main", "news"])
    assert site.daemon.values.readings == {"cars": 1}


def saved(site):
    journal = Journal(site.folder / "state" / "cpower.state")
    journal.read()
    return journal.records


@pytest.mark.parametrize("leave", ["restart", "reload"])
@pytest.mark.parametrize("come_back", ["restart", "reload"])
async def test_it_returns_with_the_name(stocked, caplog, leave, come_back):
    put_back = take_out(stocked)
    await getattr(stocked, leave)()
    for label in ("sign gate", "value cars"):
        assert f"{label} is not in the configuration; what was saved of it is kept for 30 days" in caplog.text
    await until(lambda: not stocked.client.availability("gate"))
    put_back()
    await getattr(stocked, come_back)()
    await assert_all_is_back(stocked)
    await stocked.stop()
    assert "aside" not in saved(stocked)


async def test_a_wrong_date_does_not_erase_it(stocked):
    put_back = take_out(stocked)
    for year in (1970, 2026, 2106, 2090):
        await stocked.stop()
        stocked.clock.set_wall(f"{year}-06-01T12:00:00+00:00")
        await stocked.start()
        await stocked.skip(3601)
    put_back()
    await stocked.restart()
    await assert_all_is_back(stocked)


async def test_the_days_add_up_across_restarts(stocked, caplog):
    take_out(stocked)
    await stocked.reload()
    await stocked.skip(29 * DAY)
    await stocked.restart()
    assert "sign/gate" in saved(stocked) and "cars" in saved(stocked)["values"]
    await stocked.skip(DAY + 1)
    await stocked.stop()
    records = saved(stocked)
    assert "gate" not in str(records) and "cars" not in str(records)
    assert caplog.text.count("it has been kept for 30 days") == 2


async def test_the_oldest_goes_when_too_much_is_set_aside(site, caplog, monkeypatch):
    monkeypatch.setattr(aside_limits, "MOST_BYTES", 2500)
    lengths = {"first": 1000, "second": 1000, "huge": 3000, "third": 1000}
    await site.start(values={name: {"topic": name} for name in lengths})
    for name, length in lengths.items():
        await site.client.publish(name, "x" * length)
    await until(lambda: all(site.daemon.values.readings.values()))
    for name in lengths:
        del site.settings["values"][name]
        await site.reload()
        await site.skip(10)
    await site.stop()
    assert saved(site)["values"].keys() == {"second", "third"}
    for name in ("first", "huge"):
        assert f"value {name} is not in the configuration, and its state is deleted" in caplog.text
