"""Worker threads that take the most urgent job first."""

import asyncio
import heapq
import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_ResultT = TypeVar("_ResultT")


class PriorityWorkers:
    """Runs jobs by priority, and among equals by arrival. A job that has begun is never interrupted."""

    def __init__(self, count: int, name: str) -> None:
        self._threads = ThreadPoolExecutor(count, name)
        self._free = count
        self._waiting: list[tuple[int, int, asyncio.Future[None]]] = []  # a heap
        self._arrivals = itertools.count()

    async def run(self, job: Callable[[], _ResultT], priority: int) -> _ResultT:
        loop = asyncio.get_running_loop()
        turn = loop.create_future()
        heapq.heappush(self._waiting, (-priority, next(self._arrivals), turn))
        self._give_turns()
        try:
            await turn
            return await loop.run_in_executor(self._threads, job)
        finally:
            if not turn.cancelled():
                self._free += 1
                self._give_turns()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _give_turns(self) -> None:
        while self._free and self._waiting:
            _, _, turn = heapq.heappop(self._waiting)
            if not turn.cancelled():
                self._free -= 1
                turn.set_result(None)
