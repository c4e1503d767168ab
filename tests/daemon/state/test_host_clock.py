"""Pages, notifications and values all follow a step of the host's clock by one rule."""

from datetime import UTC, datetime

import pytest

from cpower_mqtt.daemon.state.journal import Journal
from tests.support.waiting import until

DAY = 86400
YEAR = 365 * DAY
BEHIND, AHEAD, IN_1970, IN_2106 = -3 * DAY, 3 * DAY, -59 * YEAR, 77 * YEAR
ALL = {"page", "notification", "value"}


@pytest.fixture(autouse=True)
async def configured(site):
    site.clock.set_wall("2030-01-04T12:00:00Z")
    await site.add_sign(poll_interval=3000, refresh=3000)
    counter = {"topic": "gate", "value": "{{ values.cars + 1 }}", "initial": 0, "lifetime": 1000}
    site.settings["values"] = {"cars": counter}


def step(site, seconds):
    site.clock.set_wall(datetime.fromtimestamp(site.clock.wall() + seconds, UTC).isoformat())


async def send(site):
    await site.client.publish("gate", "1")
    await site.client.ok("set/page/a", {"text": "A", "lifetime": 1000})
    await site.client.ok("do/notify", {"text": "N", "hold": True, "lifetime": 1000})
    await until(lambda: alive(site) == ALL)


def alive(site):
    saved = site.daemon.signs["lobby"].snapshot()
    cars = site.daemon.values.readings["cars"]
    things = {"page": saved.pages, "notification": saved.notifications, "value": cars}
    return {name for name, thing in things.items() if thing}


async def assert_all_end_in(site, seconds):
    await site.skip(seconds - 30)
    assert alive(site) == ALL
    await site.skip(60)
    assert alive(site) == set()


@pytest.mark.parametrize("error", [BEHIND, AHEAD, IN_1970, IN_2106])
async def test_what_is_sent_under_a_wrong_clock_outlives_its_correction_and_a_restart(site, error):
    step(site, error)
    await site.start()
    await send(site)
    await site.skip(400)
    step(site, -error)
    await site.restart()
    await assert_all_end_in(site, 600)


async def test_a_correction_is_saved_without_waiting_for_a_stop(site):
    def saved_ends():
        journal = Journal(site.folder / "state" / "cpower.state")
        journal.read()
        sign = journal.records["sign/lobby"]
        set_at = journal.records["values"]["cars"]["set_at"]
        return [sign["pages"]["a"]["expires"], sign["notifications"][0]["expires"], set_at + 1000]

    end = site.clock.wall() + 1000
    step(site, BEHIND)
    await site.start()
    await send(site)
    await site.skip(40)
    step(site, -BEHIND)
    await site.skip(2)
    await site.skip(2)
    await until(lambda: (site.folder / "state" / "cpower.state").exists())
    await until(lambda: saved_ends() == pytest.approx([end] * 3, abs=20))


@pytest.mark.parametrize("error", [BEHIND, IN_1970, IN_2106])
@pytest.mark.parametrize(("down", "left"), [(400, ALL), (2000, set())])
async def test_what_was_saved_is_judged_once_the_clock_is_right(site, error, down, left):
    await site.start()
    await send(site)
    await site.stop()
    site.clock.skip(down)
    step(site, error)
    await site.start()
    assert alive(site) == ALL
    step(site, -error)
    await site.skip(2)
    assert alive(site) == left


@pytest.mark.parametrize("error", [IN_1970, IN_2106])
async def test_what_was_saved_by_an_impossible_clock_gets_one_more_lifetime(site, error):
    step(site, error)
    await site.start()
    await send(site)
    await site.stop()
    step(site, -error)
    await site.start()
    await site.skip(400)
    await site.restart()
    await assert_all_end_in(site, 600)


@pytest.mark.parametrize("error", [IN_1970, IN_2106])
async def test_a_step_to_an_impossible_year_does_not_spoil_what_is_saved(site, error):
    await site.start()
    await send(site)
    step(site, error)
    await site.skip(400)
    await site.stop()
    step(site, -error)
    await site.start()
    await assert_all_end_in(site, 600)


async def test_a_value_that_reads_the_clock_follows_a_step(site):
    await site.start(values={"day": {"value": "{{ now().day }}"}})
    step(site, AHEAD)
    await site.skip(2)
    assert site.daemon.values.readings["day"] == 7
