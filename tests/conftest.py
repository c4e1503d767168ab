import gc
import logging
import os
import signal
import sys

import pytest

from cpower_mqtt.cli.local_broker import find_mosquitto
from tests import forked_broker
from tests.support.site import Site

# Images often switch bytecode off. Each worker and each bridge that a test starts would then compile afresh.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# A shell's background job ignores Ctrl-C, and so would the programs that tests start and interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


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


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """More than there are cores, since many tests wait for a socket or a process."""
    return min(2 * (os.cpu_count() or 1), 8)


def pytest_collection_finish():
    gc.freeze()  # spares every later collection of garbage a walk through all modules and tests
    gc.set_threshold(20_000)
    if not find_mosquitto():
        forked_broker.install()


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nNo test may be skipped in CI.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
