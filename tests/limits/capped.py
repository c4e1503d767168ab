"""Runs input through the product in a child process that has little memory and processor time."""

import asyncio
import multiprocessing
import resource
from datetime import datetime
from pathlib import Path

from cpower_mqtt.config.models.root import MediaConfig, RouteConfig
from cpower_mqtt.control.commands import read_command_payload
from cpower_mqtt.control.payloads import split_transaction
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import Area, ShowImage
from cpower_mqtt.render import Panel
from cpower_mqtt.render.picture.fetch import PictureFetcher
from cpower_mqtt.render.preview.screen import ShownOperation, paint
from cpower_mqtt.routes.route import Route
from tests.fuzz.pipeline import carry_out

MIB = 2**20
MEMORY = 512 * MIB
CPU_SECONDS = 5

# Children come from a small server that has done the imports. A fork of pytest would carry its whole size.
_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload(
    [
        __name__,
        "pytest",
        "cpower_mqtt.routes.template.template",
        "cpower_mqtt.render.window.composition",
        "PIL.WebPImagePlugin",
    ]
)


def command(name, payload):
    """How many operations it makes."""
    data = payload.encode() if isinstance(payload, str) else payload
    return len(carry_out(name, split_transaction(read_command_payload(name, data))[0]))


def command_in_little_memory(name, payload):
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    cap(0, used + 64 * MIB, CPU_SECONDS)
    return command(name, payload)


def preview(gif):
    """The size of the picture that is painted for a GIF which the card gets as it is."""
    return paint(
        [ShownOperation(Area(width=96, height=32), ShowImage(data=gif))], Panel(96, 32), datetime.now()
    ).size


def route(shape, payload=b"21.5"):
    config = RouteConfig(topic="in", sign="lobby", command="set/text", payload=shape)
    return Route(config).apply("in", payload)[1]


def configuration(path):
    return list(load(path).config.signs)


def media(source, settings):
    async def size():
        async with PictureFetcher().fetch(source, MediaConfig(**settings)) as picture:
            return len(picture)

    return asyncio.run(size())


def accepted(function, *arguments):
    error, value = _run(function, arguments)
    assert error is None, f"refused: {value}"
    return value


def refusal(function, *arguments, code="limit"):
    """The message."""
    error, value = _run(function, arguments)
    assert error == code, f"{error or 'accepted'}: {str(value)[:300]}"
    return value


def cap(pid, memory, cpu_seconds):
    resource.prlimit(pid, resource.RLIMIT_AS, (memory, memory))
    resource.prlimit(pid, resource.RLIMIT_CPU, (cpu_seconds, cpu_seconds))
    resource.prlimit(pid, resource.RLIMIT_CORE, (0, 0))


def _run(function, arguments):
    receiver, sender = _processes.Pipe(duplex=False)
    child = _processes.Process(target=_child, args=(sender, function, arguments), daemon=True)
    child.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        child.join()
        raise AssertionError(f"the child met a cap or crashed: exit code {child.exitcode}") from None
    finally:
        receiver.close()
        child.join()


def _child(sender, function, arguments):
    cap(0, MEMORY, CPU_SECONDS)
    try:
        sender.send((None, function(*arguments)))
    except InputError as error:
        sender.send((error.code, str(error)))
