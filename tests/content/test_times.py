"""The forms of `countdown` and `since`, and the keys beside them."""

from datetime import UTC, datetime

import pytest

from cpower_mqtt.content.content import content_of
from cpower_mqtt.errors import InputError
from cpower_mqtt.render.window.time_text import remaining_or_overtime
from cpower_mqtt.user_warnings import Collector


@pytest.mark.parametrize(
    ("key", "written", "meant", "codes"),
    [
        ("countdown", "20301222", datetime(2030, 12, 22), ["guessed"]),
        ("countdown", 20301222, datetime(2030, 12, 22), ["guessed"]),
        ("countdown", "203012221730", datetime(2030, 12, 22, 17, 30), ["guessed"]),
        ("countdown", 20301222173005, datetime(2030, 12, 22, 17, 30, 5), ["guessed"]),
        ("countdown", "20301222T173000Z", datetime(2030, 12, 22, 17, 30, tzinfo=UTC), []),
        ("since", "19991231", datetime(1999, 12, 31), ["guessed"]),
        ("countdown", "20301322", 20301322, ["guessed"]),
        ("countdown", "20301222s", 20301222, []),
        ("countdown", "20301222 s", 20301222, []),
        ("countdown", 2030122217, datetime.fromtimestamp(2030122217, UTC), []),
    ],
)
def test_a_date_without_separators(key, written, meant, codes):
    with Collector() as warnings:
        content = content_of({key: written})
    assert (getattr(content, key), [warning.code for warning in warnings]) == (meant, codes)


@pytest.mark.parametrize("written", [-4, "-4s", "-0:00:04", "-1 day, 23:59:56"])
def test_a_negative_countdown_counts_only_in_overtime(written):
    assert content_of({"countdown": written, "overtime": "on"}).countdown == -4
    assert content_of({"countdown": written}).countdown == 0


@pytest.mark.parametrize(
    "payload",
    [
        {"paused": True},
        {"paused": True, "countdown": "2030-12-24"},
        {"paused": True, "since": "now"},
        {"overtime": True, "clock": True},
    ],
)
def test_a_switch_without_its_countdown_is_refused(payload):
    with pytest.raises(InputError, match="needs a `countdown`"):
        content_of(payload)


def test_a_stopwatch_is_written_as_it_was_given():
    assert content_of({"since": " Now"}).model_dump(mode="json", exclude_unset=True) == {"since": "now"}


@pytest.mark.parametrize(
    ("seconds", "text", "valid_seconds"),
    [
        (0.5, "00:01", 0.5),
        (0, "00:00", 1),
        (-0.75, "00:00", 0.25),
        (-1, "-00:01", 1),
        (-3600, "-01:00:00", 1),
    ],
)
def test_each_second_around_zero_is_shown_for_a_second(seconds, text, valid_seconds):
    time = remaining_or_overtime(seconds)
    assert (time.forms[0], time.valid_seconds) == (text, valid_seconds)
