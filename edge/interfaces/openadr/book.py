"""The events of the server's last complete answer, and when Edge first saw each, which a restart must not change."""

import json
import random
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict

from edge.config.site import Site
from edge.interfaces.openadr.event import BEHIND_S, MOST_VALUES, Event, read_event
from edge.interfaces.openadr.messages import Descriptor, Program, mistake
from edge.sources.providers.service import FetchError

MOST_KEPT_BYTES = 4_000_000
NAMELESS = ""  # the key of an event without an id, which may be a known event that arrived damaged


class Listed(NamedTuple):
    text: str  # JSON, without the server's time stamps
    modified_at: float


class Listing(NamedTuple):
    """A complete answer."""

    program: str  # its descriptors, as JSON
    events: Mapping[str, Listed]


class Kept(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    text: str
    modified_at: float
    seen_at: float  # the start of an event that says "now"
    draw: float  # from -1 to 1, for randomizeStart


@dataclass(frozen=True)
class Book:
    program: str = "{}"
    kept: Mapping[str, Kept] = field(default_factory=dict)
    events: Mapping[str, Event] = field(default_factory=dict)
    unreadable: Mapping[str, str] = field(default_factory=dict)  # and why
    ended: Mapping[int, float] = field(default_factory=dict)  # ends of old events by their text's hash, to skip them

    @classmethod
    def of(cls, program: str, kept: Mapping[str, Kept], site: Site) -> "Book":
        """Raises ValueError."""
        defaults = _descriptors(program)
        return cls(program, kept, {key: _read(key, one, defaults, site) for key, one in kept.items()})

    def updated(self, listing: Listing, now: float, site: Site) -> "Book":
        """An event that cannot be read stays as it last was. Raises FetchError."""
        try:
            defaults = _descriptors(listing.program)
        except ValueError as error:
            raise FetchError(f"the program cannot be read ({mistake(error)})") from None
        # Keep an event that the server no longer lists if it has ended and may be owed a report,
        # or if it may be the one that came without an id.
        found = {
            key: (self.kept[key], event)
            for key, event in self.events.items()
            if key not in listing.events and event.end > now - BEHIND_S
            if NAMELESS in listing.events or (event.requests and event.end <= now)
        }
        unreadable, ended, size = {}, {}, sum(event.size for _, event in found.values())
        for key, (text, modified_at) in listing.events.items():
            if key == NAMELESS:
                unreadable[key] = "it has no id"
                continue
            if (end := self.ended.get(hash(text), now)) < now - BEHIND_S:
                ended[hash(text)] = end
                continue
            kept = old = self.kept.get(key)
            if kept is None or kept.text != text:
                draw = old.draw if old else random.uniform(-1, 1)
                kept = Kept(text=text, modified_at=modified_at, seen_at=now, draw=draw)
            elif kept.seen_at > now:  # the clock was ahead
                kept = kept.model_copy(update={"seen_at": now})
            try:
                is_known = kept is old and listing.program == self.program
                event = self.events[key] if is_known else _read(key, kept, defaults, site)
            except ValueError as error:
                unreadable[key] = mistake(error)
                if old is None:
                    continue
                kept, event = old, self.events[key]
            # One that began when it was seen must be remembered, or it would begin again after a restart.
            began_at_once = any(one.start == kept.seen_at for one in event.intervals[:1])
            if event.end < now - BEHIND_S and not began_at_once and key not in unreadable:
                ended[hash(text)] = event.end
                continue
            found[key] = kept, event
            if (size := size + event.size) > MOST_VALUES:
                raise FetchError(f"the events have more than the limit of {MOST_VALUES:,} values")
        if sum(len(kept.text) for kept, _ in found.values()) > MOST_KEPT_BYTES:
            raise FetchError(f"the current events are larger than the limit of {MOST_KEPT_BYTES:,} bytes")
        all_kept, events = {key: one[0] for key, one in found.items()}, {key: one[1] for key, one in found.items()}
        return Book(listing.program, all_kept, events, unreadable, ended)


def _descriptors(program: str) -> list[Descriptor]:
    return Program.model_validate_json(program).payload_descriptors


def _read(key: str, kept: Kept, defaults: list[Descriptor], site: Site) -> Event:
    return read_event(key, json.loads(kept.text), defaults, kept.seen_at, site)
