import asyncio
import os
import signal

import pytest

from cpower_mqtt.daemon import process
from cpower_mqtt.daemon.service import Service
from tests.support.faults import fail_once, take_tracebacks
from tests.support.waiting import until


@pytest.fixture
async def serve(site, monkeypatch):
    """Runs the service as `run` does, but leaves the tests' own log and signals as they were."""
    monkeypatch.setattr(process, "set_up_logging", lambda *_, **__: None)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)}
    await site.add_sign()
    service = Service(site.write_config(), clock=site.clock)
    yield lambda: asyncio.create_task(process.serve(service, heartbeat_file=site.folder / "beat"))
    for number, handler in handlers.items():
        asyncio.get_running_loop().remove_signal_handler(number)
        signal.signal(number, handler)


async def test_the_process_outlives_a_failed_heartbeat_and_a_failed_reload(site, serve, monkeypatch, caplog):
    fail_once(monkeypatch, process, "_touch")
    reloads = fail_once(monkeypatch, Service, "reload")
    serving = serve()
    await site.hurry((site.folder / "beat").exists)
    os.kill(os.getpid(), signal.SIGHUP)
    await until(lambda: reloads and site.client.availability("bridge") == "online")
    await site.client.ok("set/text", "Alive")
    os.kill(os.getpid(), signal.SIGTERM)
    await serving
    heartbeat, reload = take_tracebacks(caplog)
    assert heartbeat.startswith("the task 'heartbeat' failed")
    assert reload == "unexpected error while reloading"
