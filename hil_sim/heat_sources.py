"""What stands in for a site's broker and weather service on the rig, which contacts neither."""

import math
from datetime import UTC, datetime
from pathlib import Path

from edge.config.site import Site
from edge.domain.slots import DAY_S, HOUR_S
from edge.runtime.service import Service
from hil_sim.plant import Plant

_OUTDOORS_EVERY_S = 300.0
_DAYS_AROUND = 8


def as_edge_sees(site: Site, plant: Plant, folder: Path, ends: float) -> Site:
    """The site for the controller: without heaters that run alone, and with a forecast of the plant's weather."""
    heat = {name: one for name, one in site.heat.items() if not plant.heat[name].settings.alone}
    outdoor = site.outdoor
    if outdoor and (outdoor.file or outdoor.latitude is not None):
        first = plant.now() // HOUR_S * HOUR_S - _DAYS_AROUND * DAY_S
        rows = ["time,outdoor_c"]
        for start in range(int(first), int(max(ends, plant.now()) + _DAYS_AROUND * DAY_S), int(HOUR_S)):
            stamp = datetime.fromtimestamp(start, UTC).isoformat()
            rows.append(f"{stamp},{plant.outdoors.forecast(start + HOUR_S / 2):.2f}")
        (path := folder / "outdoor.csv").write_text("\n".join(rows))
        outdoor = outdoor.model_copy(update={"file": path, "latitude": None, "longitude": None, "url": None})
    return site.model_copy(update={"heat": heat, "outdoor": outdoor})


class Publishers:
    """The thermometers on MQTT. One that is missing falls silent."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._sources = {place: source for place, one in plant.site.thermometers().items() if (source := one.on_mqtt)}
        self._sent_at = dict.fromkeys(self._sources, -math.inf)

    def publish(self, service: Service) -> None:
        plant = self._plant
        for place, source in self._sources.items():
            every_s = plant.heat[str(place[1])].settings.publishes_s if place[0] == "heat" else _OUTDOORS_EVERY_S
            if (now := plant.now()) >= self._sent_at[place] + every_s:
                self._sent_at[place] = now
                if (value_c := plant.probe(place)(now)) is not None:
                    service.field.heard.hear(source, round(value_c, 1), service.clock.steady_s())
