"""Prices that are not fetched, but handed over by the OpenADR client."""

from pathlib import Path

import numpy as np

from edge.domain.series import Steps
from edge.sources.providers.cache import Cache, Memory


class Announced:
    """`steps` are per kWh, and `revision` rises when they change."""

    def __init__(self, way: str, source: object, cache_dir: Path) -> None:
        self._cache = Cache(cache_dir, f"openadr-{way}", source)
        self.steps = self._cache.load().steps
        self.revision = 0

    def take(self, steps: Steps | None) -> bool:
        """In place of all that were known. Returns whether that is a change."""
        old, new = (np.array([] if one is None else list(vars(one).values())) for one in (self.steps, steps))
        if np.array_equal(old, new):
            return False
        self.steps, self.revision = steps, self.revision + 1
        return True

    def save(self) -> None:
        self._cache.save(Memory(self.steps))
