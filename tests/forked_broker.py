"""Without mosquitto, each test's embedded broker is forked from a server that has done the slow imports."""

import asyncio
import logging
import multiprocessing

from cpower_mqtt.cli.local_broker import LocalBroker, serve_embedded

_processes = multiprocessing.get_context("forkserver")


class _Forked:
    """As much of an asyncio process as `LocalBroker` uses."""

    def __init__(self, port, log):
        log.touch()
        self._process = _processes.Process(target=_serve, args=(port,), daemon=True)
        self._process.start()
        self.terminate = self._process.terminate
        self.kill = self._process.kill

    @property
    def returncode(self):
        return self._process.exitcode

    async def wait(self):
        self._process.join()


def _serve(port):
    logging.disable()
    asyncio.run(serve_embedded(port))


def install():
    async def launch(broker, log):
        return _Forked(broker.port, log)

    # There is only one such server, which the tests of limits use too.
    modules = [__name__, "amqtt.broker", "amqtt.plugins.authentication", "pytest", "tests.limits.capped"]
    _processes.set_forkserver_preload(modules)
    LocalBroker._launch = launch
