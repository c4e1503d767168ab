"""The table of templates, rendered by a real Home Assistant and by us."""

from tests.routes.template.cases import CASES, ZONE, rendered


async def test_home_assistant_renders_the_table_as_we_do(ha, monkeypatch):
    monkeypatch.setenv("TZ", ZONE.key)  # some of its functions take the host's zone
    await ha.start(homeassistant={"time_zone": ZONE.key})
    theirs = {(source, message): await ha.ask("render", source, message) for source, message, _ in CASES}
    await ha.ask("take_log")  # of the templates that fail

    assert len(theirs) >= 150
    assert theirs == {case: rendered(*case) for case in theirs}
    assert theirs == {(source, message): text for source, message, text in CASES}
