"""The site's physics. `settings.py` says what can be set, and what can be observed."""

from hil_sim.plant.comfort import HeatRecord
from hil_sim.plant.plant import Plant
from hil_sim.plant.settings import GRID, IDEAL, PlantSettings
from hil_sim.plant.totals import Totals

__all__ = ["GRID", "IDEAL", "HeatRecord", "Plant", "PlantSettings", "Totals"]
