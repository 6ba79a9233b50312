"""The device side of the bench: registers and firmware behaviour, without Modbus framing."""

from firmware_stubs.alfen import AlfenEve
from firmware_stubs.alphaess import AlphaessSmile
from firmware_stubs.carlo_gavazzi import GavazziEm24, GavazziEm24E1, GavazziEm340
from firmware_stubs.deye import DeyeHighVoltage, DeyeLowVoltage
from firmware_stubs.eastron import EastronSdm72, EastronSdm120, EastronSdm630
from firmware_stubs.firmware import Firmware, Refusal
from firmware_stubs.foxess import FoxessH3, FoxessH3Smart
from firmware_stubs.fronius import FroniusGen24
from firmware_stubs.generic_coils import GenericCoils
from firmware_stubs.go_e import GoECharger
from firmware_stubs.goodwe import GoodweEt
from firmware_stubs.growatt import GrowattSph, GrowattTlXh
from firmware_stubs.heaters import IdmNavigator2, LambdaEuL, MyPvElwa2, StiebelIsg
from firmware_stubs.huawei import HuaweiSun2000
from firmware_stubs.keba import KebaP30, KebaP40
from firmware_stubs.kostal import KostalPlenticore
from firmware_stubs.meters import AbbB23, ChintDtsu666, Finder7m38, JanitzaUmg, SchneiderIem3155, SiemensPac2200
from firmware_stubs.pace import PaceBms
from firmware_stubs.seplos import SeplosV3
from firmware_stubs.shelly import ShellyPro3em
from firmware_stubs.sigenergy import SigenergySigenstor
from firmware_stubs.sma import SmaNative
from firmware_stubs.sofar import SofarHyd
from firmware_stubs.solaredge import SolarEdge
from firmware_stubs.solax import SolaxG4
from firmware_stubs.solis import SolisHybrid
from firmware_stubs.sungrow import SungrowSg, SungrowSh
from firmware_stubs.sunspec import SunSpec
from firmware_stubs.sunspec_der import SunSpecDer
from firmware_stubs.sunspec_float import SunSpecFloat
from firmware_stubs.sunspec_kostal import KostalSunSpec
from firmware_stubs.sunspec_sma import SmaSunSpec, SmaSunSpecDer
from firmware_stubs.terminals import (
    BatteryTerminals,
    CarTerminals,
    GridTerminals,
    HeaterTerminals,
    PvTerminals,
    Terminals,
)
from firmware_stubs.thermometers import R4dcb08, XyMd02
from firmware_stubs.victron import VictronGx
from firmware_stubs.waveshare import WaveshareRelay8

STUBS: dict[str, type[Firmware]] = {
    "abb-b23": AbbB23,
    "alfen-eve": AlfenEve,
    "alphaess-smile": AlphaessSmile,
    "carlo-gavazzi-em24": GavazziEm24,
    "carlo-gavazzi-em24-e1": GavazziEm24E1,
    "carlo-gavazzi-em340": GavazziEm340,
    "chint-dtsu666": ChintDtsu666,
    "deye-3p-hv": DeyeHighVoltage,
    "deye-3p-lv": DeyeLowVoltage,
    "eastron-sdm120": EastronSdm120,
    "eastron-sdm630": EastronSdm630,
    "eastron-sdm72": EastronSdm72,
    "finder-7m38": Finder7m38,
    "foxess-h3": FoxessH3,
    "foxess-h3-smart": FoxessH3Smart,
    "fronius-gen24": FroniusGen24,
    "generic-coils": GenericCoils,
    "go-e-charger": GoECharger,
    "goodwe-et": GoodweEt,
    "growatt-sph": GrowattSph,
    "growatt-tl-xh": GrowattTlXh,
    "huawei-sun2000": HuaweiSun2000,
    "idm-navigator-2": IdmNavigator2,
    "janitza-umg": JanitzaUmg,
    "keba-p30": KebaP30,
    "keba-p40": KebaP40,
    "kostal-plenticore": KostalPlenticore,
    "lambda-eu-l": LambdaEuL,
    "my-pv-elwa-2": MyPvElwa2,
    "pace-bms": PaceBms,
    "r4dcb08": R4dcb08,
    "schneider-iem3155": SchneiderIem3155,
    "seplos-v3": SeplosV3,
    "shelly-pro-3em": ShellyPro3em,
    "siemens-pac2200": SiemensPac2200,
    "sigenergy-sigenstor": SigenergySigenstor,
    "sma-native": SmaNative,
    "sofar-hyd": SofarHyd,
    "solaredge": SolarEdge,
    "solax-g4": SolaxG4,
    "solis-hybrid": SolisHybrid,
    "stiebel-isg": StiebelIsg,
    "sungrow-sg": SungrowSg,
    "sungrow-sh": SungrowSh,
    "sunspec": SunSpec,
    "sunspec-7xx": SunSpecDer,
    "sunspec-float": SunSpecFloat,
    "sunspec-kostal": KostalSunSpec,
    "sunspec-sma": SmaSunSpec,
    "sunspec-sma-7xx": SmaSunSpecDer,
    "victron-gx": VictronGx,
    "waveshare-relay-8": WaveshareRelay8,
    "xy-md02": XyMd02,
}

__all__ = [
    "STUBS",
    "BatteryTerminals",
    "CarTerminals",
    "Firmware",
    "GridTerminals",
    "HeaterTerminals",
    "PvTerminals",
    "Refusal",
    "Terminals",
]
