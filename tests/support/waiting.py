import asyncio
import inspect
import time


async def until(condition, timeout=15.0, between=None):
    """Wait for a condition that real I/O will bring about, and return its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"never came true: {inspect.getsource(condition).strip()}"
        if between:
            between()
        await asyncio.sleep(0.003)
    return value
