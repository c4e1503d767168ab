from datetime import datetime

import pytest

from cpower_mqtt.content.page import Page
from cpower_mqtt.content.timetable import includes


@pytest.mark.parametrize(
    ("typed", "hours"),
    [
        ("7:00 – 9:00", ("07:00-09:00",)),
        ("07:00:00-09:30:00, 22-24", ("07:00-09:30", "22:00-24:00")),
        ("['9am to 12:30 PM']", ("09:00-12:30",)),
        (["22:00-06:00"], ("22:00-06:00",)),
    ],
)
def test_hours_as_typed(typed, hours):
    assert Page(hours=typed).hours == hours


@pytest.mark.parametrize(
    ("typed", "days"),
    [
        ("Mon-Wed", ("mon", "tue", "wed")),
        ("sat-mon", ("mon", "sat", "sun")),
        (["Thurs", "weekend"], ("thu", "sat", "sun")),
        ("friday, tu", ("tue", "fri")),
    ],
)
def test_days_as_typed(typed, days):
    assert Page(days=typed).days == days


@pytest.mark.parametrize(
    ("moment", "expected"),
    [("06T21:59", False), ("06T22:00", True), ("07T05:59", True), ("07T06:00", False), ("06T03:00", False)],
)
def test_a_night_belongs_to_the_day_on_which_it_begins(moment, expected):
    assert includes(("22:00-06:00",), ("sun",), datetime.fromisoformat(f"2030-01-{moment}")) == expected
