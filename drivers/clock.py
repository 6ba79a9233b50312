"""The drivers' time is the event loop's, which cannot jump and which the bench can run fast."""

import asyncio


def now_s() -> float:
    return asyncio.get_running_loop().time()
