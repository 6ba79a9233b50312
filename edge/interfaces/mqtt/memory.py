"""What the bridge remembers across a restart."""

from typing import Any

from edge.runtime.service import Service


class Fact:
    """Looked up on each use, since a slow disk may deliver the stored state after the bridge has started."""

    def __init__(self, service: Service, name: str) -> None:
        self._service, self._name = service, name

    @property
    def value(self) -> Any:
        return self._service.noted[self._name]

    @value.setter
    def value(self, value: object) -> None:
        self._service.noted[self._name] = value

    async def save(self) -> None:
        await self._service.saver.save_what_holds()  # the store reports a failure itself
