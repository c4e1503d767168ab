"""The `dates` of a page."""

from datetime import date, datetime

import pytest

from cpower_mqtt.content.page import Page
from cpower_mqtt.content.timetable import includes
from cpower_mqtt.content.validation import validate
from cpower_mqtt.errors import InputError
from tests.support.waiting import until


@pytest.mark.parametrize(
    ("keys", "inside", "outside"),
    [
        ({"dates": "2030-12-24"}, "2030-12-24T23:59", "2031-12-24T12:00"),
        ({"dates": date(2030, 12, 24)}, "2030-12-24T00:00", "2030-12-25T00:00"),
        ({"dates": "2030-12-01..2030-12-24"}, "2030-12-24T23:59", "2030-11-30T23:59"),
        ({"dates": "2030/12/1 to 2030/12/24"}, "2030-12-01T00:00", "2030-12-25T00:00"),
        ({"dates": "12-24"}, "2044-12-24T08:00", "2044-12-23T08:00"),
        ({"dates": "12-24 - 01-06"}, "2031-01-06T08:00", "2031-01-07T08:00"),
        ({"dates": "02-29"}, "2032-02-29T08:00", "2031-03-01T08:00"),
        ({"dates": "['05-01', '2030-10-03']"}, "2030-10-03T08:00", "2031-10-03T08:00"),
        ({"dates": "12-31", "hours": "22:00-02:00"}, "2031-01-01T01:00", "2030-12-31T01:00"),
        ({"dates": "12-01..12-24", "days": "sun"}, "2030-12-01T08:00", "2030-12-02T08:00"),
    ],
)
def test_dates_include(keys, inside, outside):
    page = validate(Page, {"text": "Hi", **keys})
    assert includes(page.hours, page.days, datetime.fromisoformat(inside), page.dates)
    assert not includes(page.hours, page.days, datetime.fromisoformat(outside), page.dates)


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        ("24-12", "month and day"),
        ("2031-02-29", "is no date"),
        ("2030-12-01..", "is no date"),
        ("2030-12-01..12-24", "one end only"),
        ("2030-12-24..2030-12-01", "ends before"),
        (["12-24"] * 367, "limit of 366"),
    ],
)
def test_a_mistake_in_dates_is_named(dates, cause):
    with pytest.raises(InputError, match=cause):
        validate(Page, {"text": "Hi", "dates": dates})


async def test_a_page_comes_and_goes_at_the_signs_midnight_and_follows_the_hosts_clock(site):
    site.clock.set_wall("2030-12-23T22:58:00Z")
    new_year = {"text": "Cheers", "dates": "01-01"}
    card = await site.add_sign(timezone="Europe/Berlin", pages={"new_year": new_year})
    await site.start()
    await site.client.ok("set/page/eve", {"text": "Eve", "dates": ["12-24"]})
    await site.restart()
    await site.state(page=None, pages=["new_year", "eve"])
    await site.skip(125)
    await until(lambda: card.texts == ["Eve"])
    for moment, page in [("1970-01-01T00:00:09Z", None), ("2031-01-01T09:00:00Z", "new_year")]:
        site.clock.set_wall(moment)
        await site.skip(2)
        await site.state(page=page)
