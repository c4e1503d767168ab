"""Running a command's coroutines so that they always get to clean up."""

import asyncio
import signal
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any


def run_until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run `work` until it ends, or until Ctrl-C, SIGTERM or a closed terminal cancels it."""

    async def supervise() -> None:
        task = asyncio.create_task(work)

        def cancel_once() -> None:
            if not task.cancelling():  # a second signal must not cut the clean-up short
                task.cancel()

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, cancel_once)
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(supervise())


async def run_until_first_ends(*jobs: Coroutine[Any, Any, object], seconds: float | None = None) -> None:
    """Run the jobs together until one ends or the time is up, and then cancel the rest.

    A job's error is raised as it is, where a task group would wrap it in an `ExceptionGroup`.
    """
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()
