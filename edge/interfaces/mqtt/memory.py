"""What the bridge remembers across a restart."""

from typing import Any

from edge.runtime.service import Service


class Fact:
    def __init__(self, service: Service, name: str) -> None:
        self._service, self._name = service, name

    @property
    def value(self) -> Any:
        return self._service.noted[self._name]

    @value.setter
    def value(self, value: object) -> None:
        self._service.noted[self._name] = value

    async def save(self) -> None:
        await self._service.saver.save_what_holds()  # if it fails, the store says so
