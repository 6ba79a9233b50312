"""What an appliance drew while it could not be read, such as a car that was charging before Edge started."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

_LIKE = 0.8  # of its first reading: other load below this cannot have had the appliance in it


@dataclass
class Unread:
    """For one slot."""

    cycles: list[list[float]] = field(default_factory=list)  # the other load in kW, and the hours, of each
    since: dict[str, int] = field(default_factory=dict)  # the first of those without the appliance's reading
    found_kwh: float = 0.0

    def found(
        self, names: Iterable[str], read_kw: Mapping[str, float], load_kw: float, hours: float
    ) -> dict[str, float]:
        """Call each cycle. By appliance that is now read again, the kWh that had been counted as other load."""
        found: dict[str, float] = {}
        for name in [name for name in self.since if name in read_kw]:
            for cycle in reversed(self.cycles[self.since.pop(name) :]):
                if not 0 < _LIKE * read_kw[name] <= cycle[0]:
                    break
                its_kw = min(read_kw[name], cycle[0])
                cycle[0] -= its_kw
                found[name] = found.get(name, 0.0) + its_kw * cycle[1]
        for name in names:
            if name not in read_kw:
                self.since.setdefault(name, len(self.cycles))
        if self.since:
            self.cycles.append([load_kw, hours])
        self.found_kwh += sum(found.values())
        return found
