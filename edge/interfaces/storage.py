"""How an action uses the store, and what its caller is told when the store fails."""

from collections.abc import Callable
from typing import TypeVar

from edge.errors import RunError
from edge.runtime.service import Service
from edge.state.database import Database
from edge.state.saver import Change
from edge.state.store import StoreError

Result = TypeVar("Result")


async def store_first(service: Service, change: Callable[[], Change], apply: Callable[[], object]) -> str | None:
    """Stores an order and only then applies it. Returns a warning if the disk is slow; raises RunError if it fails."""
    try:
        return await service.saver.save_first(change, apply)
    except StoreError as error:
        raise RunError(f"nothing was changed, as it could not be stored: {error}") from None


async def read_stored(service: Service, what: str, query: Callable[[Database], Result]) -> Result:
    """Runs the query on the store's thread. Raises RunError, which names `what`."""
    try:
        return await service.store.read(query)
    except StoreError as error:
        raise RunError(f"{what} cannot be read: {error}") from None
