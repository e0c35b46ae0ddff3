"""The threads that check studies."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from basinplan.service.errors import BusyError

T = TypeVar("T")

# A small request is refused if it waits this long while no other's check ends. One that is slow to
# check, such as a packed record, could otherwise hold up all the rest.
WAIT_SECONDS = 1.5


class Checkers:
    def __init__(self) -> None:
        # Checking a study takes many times its size, so large ones go one at a time.
        self._large = ThreadPoolExecutor(1, "check-large")
        self._small = ThreadPoolExecutor(2, "check")
        self._last_end = 0.0

    async def run(self, check: Callable[[], T], *, is_large: bool) -> T:
        if is_large:
            return await asyncio.wrap_future(self._large.submit(check))
        checking = self._small.submit(check)
        result = asyncio.wrap_future(checking)
        try:
            while not (await asyncio.wait([result], timeout=WAIT_SECONDS))[0]:
                # Only a check that has not begun can be cancelled.
                if time.monotonic() - self._last_end >= WAIT_SECONDS and checking.cancel():
                    raise BusyError("the server is busy checking other studies")
        finally:
            result.cancel()
        self._last_end = time.monotonic()
        return result.result()

    def close(self) -> None:
        for threads in (self._large, self._small):
            threads.shutdown(wait=False, cancel_futures=True)
