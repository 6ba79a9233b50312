"""The times that follow from a site's profiles and buses."""

from drivers.bus import Bus
from drivers.connect import attach
from edge.config.site import Site

POLL_WAIT = 0.6  # of a cycle, at most, before deciding on the readings at hand
_TYPICAL_REPLY_S = 0.04
_COMMAND_FRAMES = 12
_SUNSPEC_READS, _SUNSPEC_BYTES = 3, 100  # before its chain is known


def poll_s(site: Site, name: str) -> tuple[float, float]:
    """About how long one poll takes, and how much of that it holds the bus."""
    config = site.devices[name]
    requests = attach(Bus(config.url), config.unit_number, config.profile_as_set, site.roles_of(name)).poller.requests
    sizes = [len(request.pdu) + request.reply_bytes + 6 for request in requests] or [_SUNSPEC_BYTES] * _SUNSPEC_READS
    bus_s = sum(size * config.url.byte_s + config.url.gap_s + _TYPICAL_REPLY_S for size in sizes)
    return bus_s + (len(sizes) - 1) * config.profile.gap_s, bus_s


def expiry_s(site: Site, name: str) -> float:
    """Long enough to ride out a burst of lost frames."""
    cycle_s, profile = site.control.cycle_seconds, site.devices[name].profile
    commands_s = _COMMAND_FRAMES * profile.gap_s * bool(profile.wallbox)  # its polls wait for those
    return max(8.0, 2.5 * cycle_s + 3 * profile.timeout_s + 2 * poll_s(site, name)[0]) + commands_s


def shed_s(site: Site) -> float:
    """From an overload to the frame that sheds, with every device answering."""
    assert site.meter
    cycle_s, meter_s = site.control.cycle_seconds, poll_s(site, site.meter.device)[0]
    polls = -(-meter_s // cycle_s)  # cycles between two readings of the meter
    decided_s = POLL_WAIT * cycle_s if meter_s <= POLL_WAIT * cycle_s else (polls + POLL_WAIT) * cycle_s
    battery_s = max(cycle_s, 1.0) if site.batteries else 0.0
    wallbox_s = max(site.devices[name].profile.write_gap_s for name in site.devices) * 1.2
    return wallbox_s + polls * cycle_s + decided_s + battery_s + 2 * _TYPICAL_REPLY_S
