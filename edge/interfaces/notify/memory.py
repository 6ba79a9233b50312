"""The problems already sent and the allowance used, so that a restart neither repeats them nor resets it.

It is a file of its own because it matters most when the database is the problem.
"""

import asyncio
import hashlib
import json
import math
from pathlib import Path

from edge.background import Background
from edge.config.notify import NotifyConfig
from edge.errors import InputError
from edge.interfaces.notify.problem_changes import Key
from edge.text import read_bytes, write_whole

_PATIENCE_S = 2.0
_MOST_BYTES = 4_000_000


class Memory:
    def __init__(self, state_dir: Path, config: NotifyConfig, thread: Background) -> None:
        self._path, self._thread = state_dir / "cache" / "notify.json", thread
        self._recipient = hashlib.sha256(config.url.get_secret_value().encode()).hexdigest()[:16]

    async def load(self) -> tuple[dict[Key, str], float]:
        """The problems told, and when the allowance is whole again. Nothing, if that was another recipient's."""
        try:
            async with asyncio.timeout(_PATIENCE_S):
                saved = json.loads(await self._thread.run(read_bytes, self._path, _MOST_BYTES))
            if saved["recipient"] == self._recipient and math.isfinite(saved["whole_at"]):
                return {(str(code), str(name)): str(text) for code, name, text in saved["told"]}, saved["whole_at"]
        except (InputError, OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError):
            pass  # at worst, a problem is told once more
        return {}, 0.0

    async def save(self, told: dict[Key, str], whole_at: float) -> bool:
        rows = [[*key, text] for key, text in told.items()]
        text = json.dumps({"recipient": self._recipient, "whole_at": whole_at, "told": rows})
        try:
            async with asyncio.timeout(_PATIENCE_S):
                await self._thread.run(write_whole, self._path, text)
        except OSError:
            return False
        return True
