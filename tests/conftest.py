import logging
import os

import pytest

from tests.support.site import Site


@pytest.fixture
async def site(tmp_path, caplog):
    """Any test on it also fails if a card saw a forbidden request or the daemon met an unexpected error."""
    caplog.set_level(logging.INFO, "cpower_mqtt")
    async with Site(tmp_path) as site:
        await site.open()
        try:
            yield site
        finally:
            await site.stop()
    assert [violation for card in site.cards.values() for violation in card.violations] == []
    assert [record.getMessage() for record in caplog.get_records("call") if record.exc_info] == []


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nNo test may be skipped in CI.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
