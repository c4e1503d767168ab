import gc
import logging
import os
import signal
import sys
from collections import Counter

import pytest

from cpower_mqtt.cli.local_broker import find_mosquitto
from tests import forked_broker
from tests.support.site import Site

# Every seventh case of a matrix runs. No parameter has seven values, so the sample varies them all.
SAMPLE_STEP = 7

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
    return min(3 * (os.cpu_count() or 1), 8)


def pytest_addoption(parser):
    parser.addoption(
        "--full",
        action="store_true",
        help="run every case of the tests marked `matrix`, and fail if any test is skipped",
    )


def pytest_collection_modifyitems(config, items):
    """Without --full, only a sample of the cases of each `matrix` test runs."""
    if config.getoption("--full"):
        return
    cases_seen = Counter()
    left_out = set()
    for item in items:
        if item.get_closest_marker("matrix"):
            if cases_seen[item.function] % SAMPLE_STEP:
                left_out.add(item)
            cases_seen[item.function] += 1
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


def pytest_collection_finish():
    gc.freeze()  # spares every later collection of garbage a walk through all modules and tests
    gc.set_threshold(20_000)
    if not find_mosquitto():
        forked_broker.install()


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--full") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nNo test may be skipped with --full.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
