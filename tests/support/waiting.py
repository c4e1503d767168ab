import asyncio
import inspect
import time


async def until(condition, timeout=15.0, between=None):
    """Wait for a condition that real I/O will bring about, and return its value."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (value := condition()):
        assert time.monotonic() < deadline, f"never came true: {inspect.getsource(condition).strip()}"
        if between:
            between()
        await asyncio.sleep(pause)
        pause = pause if between else min(1.3 * pause, 0.02)
    return value
