"""Keeps a late RTU reply from passing as the answer to another request.

Say that a read of 2 registers times out. Its reply may still come, and would look like the answer to the next read of
2 registers. So a read of another length, the fence, is sent first. A unit answers in order: once it has answered the
fence, the late reply has arrived or never will.
"""

from collections.abc import Iterator

from drivers.frames import Request

_FORGET_AFTER_S = 60.0


class LateReplies:
    """The replies that one unit still owes."""

    def __init__(self) -> None:
        self._owed: list[tuple[Request, float]] = []  # oldest first
        self._last_read = Request(3, 0, 2)
        self._was_refused = False

    def fence_for(self, request: Request, now: float) -> Request | None:
        """The read to send first, or None if no late reply could be taken for this request's."""
        if request.is_read:
            self._last_read = request
        if not self._owed:
            return None
        self._owed = [(owed, since) for owed, since in self._owed if now - since < _FORGET_AFTER_S]
        shapes = [owed.shape for owed, _ in self._owed]
        if request.shape not in shapes:
            return None
        # Best is a shape that is not owed at all. Next best is the one owed latest, as it rules out all before it.
        return max(self._fences(), key=lambda fence: [*shapes, fence.shape].index(fence.shape))

    def _fences(self) -> Iterator[Request]:
        """Shorter reads of registers that exist, then other tables: a refusal is an answer too."""
        read = self._last_read
        if read.function >= 3 and not self._was_refused:
            yield from (Request(read.function, read.address, count) for count in range(2, read.count + 1, 2))
        for count in range(2, 17, 2):
            yield from (Request(function, read.address, count) for function in (3, 4) if function != read.function)

    def unanswered(self, request: Request, now: float) -> None:
        self._owed.append((request, now))

    def answered(self, request: Request, reply: bytes, now: float) -> bool:
        """Whether the reply is certainly this request's."""
        self._was_refused = bool(reply[0] & 0x80)  # a refusal names only its function
        for n, (owed, _) in enumerate(self._owed):
            if owed.function == request.function if self._was_refused else owed.shape == request.shape:
                self._owed = [*self._owed[n + 1 :], (request, now)]
                return False
        self._owed.clear()
        return True
