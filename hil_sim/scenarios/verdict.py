"""How a scenario ended, and the evidence."""

from dataclasses import dataclass, field

from hil_sim.rig import Rig

_FRAMES_SHOWN = 24


@dataclass
class Verdict:
    name: str
    failure: str = ""
    broken_rules: dict[str, str] = field(default_factory=dict)  # the first breach of each
    skipped: list[str] = field(default_factory=list)
    timeline: list[str] = field(default_factory=list)
    frames: list[str] = field(default_factory=list)
    simulated_s: float = 0.0
    faults: int = 0
    accepted_requests: int = 0
    database_bytes: int = 0
    trips: int = 0  # of any breaker
    avoidable_trips: int = 0  # trips that would not have happened with every appliance off all along

    def take_evidence(self, rig: Rig, start: float, steps: list[tuple[float, str]]) -> None:
        """At the end of a run. `steps` are those that were taken, each with its time."""
        lines = steps + [(at, f"    {name} goes {'on' if on else 'off'}") for at, name, on in rig.plant.switchings]
        if rig.service:
            lines += [(event.at - rig.clock_error_s, f"    edge: {event.text}") for event in rig.service.events.recent]
        self.timeline = [f"{at - start:10.2f} s  {text}" for at, text in sorted(lines, key=lambda line: line[0])]
        for frame in list(rig.bench.frames)[-_FRAMES_SHOWN:]:
            data = frame.data[:24].hex(" ") + " ..." * (len(frame.data) > 24)
            self.frames.append(
                f"{frame.at - start:10.2f} s  {'to  ' if frame.is_request else 'from'} {frame.device:<8} {data}"
            )
        trips = [trip for one in rig.plant.circuits.values() if one.breaker for trip in one.breaker.trips]
        self.trips, self.avoidable_trips = len(trips), sum(trip.was_avoidable for trip in trips)
        self.simulated_s = rig.now() - start
        self.database_bytes = sum(path.stat().st_size for path in rig.site.state_dir.glob("edge.*"))
