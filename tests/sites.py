"""Sites for tests, and rigs around them."""

import contextlib
import json
import socket
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from edge.config.load import load_site
from edge.domain.series import Series, Steps
from hil_sim.rig import Rig

BERLIN = ZoneInfo("Europe/Berlin")
RS485 = "rtu:///tmp/unused?baud=9600"
BATTERY = {
    "devices": {"store": {"profile": "sunspec", "url": "tcp://127.0.0.1:2"}},
    "batteries": {"home": {"device": "store", "capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5}},
}
PV = {
    "devices": {"roof": {"profile": "sunspec", "url": "tcp://127.0.0.1:1"}},
    "pv": {"roof": {"device": "roof", "peak_kw": 8}},
}


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp()


def appliance(kind, power_kw, energy_kwh, channel, **rest):
    return {
        "kind": kind,
        "power_kw": power_kw,
        "energy_kwh": energy_kwh,
        "relay": {"device": "board", "channel": channel},
    } | rest


def hybrid(name, **device):
    """One device as the meter, the PV and the battery."""
    settings = {"profile": name, "url": "tcp://127.0.0.1:1", "control": True} | device
    return {
        "devices": {"hybrid": settings},
        "meter": {"device": "main" if name == "fronius-gen24" else "hybrid"},
        "pv": {"roof": {"device": "hybrid", "peak_kw": 8}},
        "batteries": {"home": {"device": "hybrid", "capacity_kwh": 20, "charge_kw": 4, "discharge_kw": 4}},
        "control": {"cycle_seconds": 5},
        "planner": {"horizon_hours": 1},
    }


def merged(base, *changes):
    for change in changes:
        base = base | {
            key: merged(base[key], value) if isinstance(value, dict) and isinstance(base.get(key), dict) else value
            for key, value in change.items()
        }
    return base


def write_site(folder, *changes):
    """A meter and two appliances, with the changes merged in."""
    base = {
        "timezone": "Europe/Berlin",
        "grid": {"import_limit_kw": 11},
        "tariff": {"import": {"price": 0.3}, "export": {"price": 0.08}},
        "devices": {
            "main": {"profile": "eastron-sdm630", "url": RS485, "unit": 1},
            "board": {"profile": "waveshare-relay-8", "url": RS485, "unit": 2},
        },
        "meter": {"device": "main"},
        "appliances": {
            "dishwasher": appliance("uninterruptible", 1, 2, 1),
            "heater": appliance("interruptible", 2, 4, 2),
        },
    }
    path = folder / "site.yaml"
    path.write_text(json.dumps(merged(base, *changes), indent=1))
    return path


def steady_series(start, load_kw=0.5, pv_kw=0.0, days=4):
    starts = start + 3600.0 * np.arange(24 * days)
    return Series(
        *(Steps(starts, starts + 3600, np.resize(np.array(kw, dtype=float), len(starts))) for kw in (load_kw, pv_kw))
    )


@contextlib.asynccontextmanager
async def running(folder, *changes, start="2026-06-01T12:00", soc_percent=50, series=None, settle_s=3, frames=True):
    site = load_site(write_site(folder, *changes), to_run=True)
    async with Rig.built(site, series or steady_series(at(start)), at(start), soc_percent, frames=frames) as rig:
        await rig.start()
        await rig.advance(settle_s)
        yield rig


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
