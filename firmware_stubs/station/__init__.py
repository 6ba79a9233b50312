"""A charging station's side of OCPP 1.6J and 2.0.1, without its network."""

from firmware_stubs.station.firmware import Station, UnknownAction
from firmware_stubs.station.quirks import MODELS, Quirks
from firmware_stubs.station.v16 import Station16
from firmware_stubs.station.v201 import Station201

STATIONS: dict[str, type[Station]] = {"1.6": Station16, "2.0.1": Station201}

__all__ = ["MODELS", "STATIONS", "Quirks", "Station", "UnknownAction"]
