"""Starts the bridge's background tasks, so that none of them fails unnoticed.

asyncio keeps a task's exception for whoever awaits the task, and nobody awaits a background task. Expected
faults, such as an unreachable card, are handled where they occur. What arrives here is a bug.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from cpower_mqtt.timing import Clock, backoff, pause

log = logging.getLogger(__name__)

# In seconds.
_LONGEST_BACKOFF = 60.0  # a bug may well recur, and each failure logs a traceback
_STABLE_AFTER = 60.0  # a task that has run for this long starts its back-off afresh

_running: set[asyncio.Task[None]] = set()  # the event loop holds only weak references to its tasks


def keep_running(
    name: str,
    run: Callable[[], Awaitable[None]],
    clock: Clock,
    on_failure: Callable[[], None] | None = None,
) -> asyncio.Task[None]:
    """Start a long-lived task. Whenever `run` fails, log that, call `on_failure`, and run it again later.

    The task ends when `run` returns, or when the task is cancelled.
    """
    return run_in_background(name, _restart_after_failures(name, run, clock, on_failure))


def run_in_background(name: str, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    """Start a task that runs once. If it fails, the log says so."""
    task = asyncio.create_task(work, name=name)
    _running.add(task)
    task.add_done_callback(partial(_note_end, name))
    return task


@contextmanager
def carry_on_after_failure(step: str) -> Iterator[None]:
    """Log an exception from the block instead of raising it, so that the steps after the block still run."""
    try:
        yield
    except Exception:
        log.exception("unexpected error while %s", step)


def _note_end(name: str, task: asyncio.Task[None]) -> None:
    _running.discard(task)
    if not task.cancelled() and task.exception():
        log.error("the task '%s' failed", name, exc_info=task.exception())


async def _restart_after_failures(
    name: str, run: Callable[[], Awaitable[None]], clock: Clock, on_failure: Callable[[], None] | None
) -> None:
    task = asyncio.current_task()
    assert task is not None
    failures = 0
    while True:
        started_at = clock.monotonic()
        try:
            await run()
            return
        # Awaiting a future that someone else has cancelled raises CancelledError too, and is a failure.
        except (Exception, asyncio.CancelledError):
            if task.cancelling():
                raise
            if clock.monotonic() - started_at >= _STABLE_AFTER:
                failures = 0
            failures += 1
            delay = backoff(failures, _LONGEST_BACKOFF)
            log.exception("the task '%s' failed, and starts again in %.1f s", name, delay)
        if on_failure:
            with carry_on_after_failure(f"cleaning up after the task '{name}'"):
                on_failure()
        await pause(clock, delay)
