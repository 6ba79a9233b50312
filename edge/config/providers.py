"""The services that prices and PV forecasts are fetched from."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from edge.config.fields import AnyCase, Number, Section
from edge.config.validation import did_you_mean

# ENTSO-E's codes (EIC) of the bidding zones.
ZONE_CODES = {
    "AT": "10YAT-APG------L", "BE": "10YBE----------2", "BG": "10YCA-BULGARIA-R", "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N", "DE-LU": "10Y1001A1001A82H", "DK1": "10YDK-1--------W", "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I", "ES": "10YES-REE------0", "FI": "10YFI-1--------U", "FR": "10YFR-RTE------C",
    "GR": "10YGR-HTSO-----Y", "HR": "10YHR-HEP------M", "HU": "10YHU-MAVIR----U", "IE-SEM": "10Y1001A1001A59C",
    "IT-NORD": "10Y1001A1001A73I", "LT": "10YLT-1001A0008Q", "LV": "10YLV-1001A00074", "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2", "NO2": "10YNO-2--------T", "NO3": "10YNO-3--------J", "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H", "PL": "10YPL-AREA-----S", "PT": "10YPT-REN------W", "RO": "10YRO-TEL------P",
    "RS": "10YCS-SERBIATSOV", "SE1": "10Y1001A1001A44P", "SE2": "10Y1001A1001A45N", "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J", "SI": "10YSI-ELES-----O", "SK": "10YSK-SEPS-----K",
}  # fmt: skip

_PLACE = ("latitude", "longitude", "tilt_deg", "azimuth_deg")
# The settings that a service needs, and those that it may have.
_SETTINGS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "entsoe": (("area", "token"), ()),
    "energy-charts": (("area",), ()),
    "nordpool": (("area",), ("currency",)),
    "awattar": (("area",), ()),
    "energi-data-service": (("area",), ("currency",)),
    "octopus-agile": (("area", "product"), ()),
    "tibber": (("token",), ("home",)),
    "ameren": ((), ()),
    "openadr": ((), ()),
    "forecast-solar": (_PLACE, ("token",)),
    "solcast": (("token", "site_id"), ("calls_per_day", *_PLACE)),
    "open-meteo": (_PLACE, ("token",)),
}
_AREAS = {"entsoe": list(ZONE_CODES), "awattar": ["DE", "AT"], "octopus-agile": list("ABCDEFGHJKLMNP")}


def _token(token: SecretStr) -> SecretStr:
    if not re.fullmatch("[!-~]+", text := token.get_secret_value().strip()):
        raise ValueError("is empty, or holds spaces or accents; copy it again")
    return SecretStr(text)


def _url(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s/@?#]+(/[^\s?#]*)?", url) or urlsplit(url).port == 0:
        raise ValueError("write it as https://host or https://host:port/path, without a password or a query")
    return url.rstrip("/")


def _word(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_()-]{0,63}", text):
        raise ValueError("may hold only letters, digits, - and _")
    return text


Token = Annotated[SecretStr, AfterValidator(_token)]
Url = Annotated[str, AfterValidator(_url)]
Word = Annotated[str, AfterValidator(_word)]
Code = Annotated[Word, AfterValidator(lambda text: text.upper().replace("_", "-"))]
PriceService = Literal[
    "entsoe", "energy-charts", "nordpool", "awattar", "energi-data-service", "octopus-agile", "tibber", "ameren"
]


def _check_settings(provider: Section, name: str) -> None:
    needed, optional = _SETTINGS[name]
    if missing := [setting for setting in needed if getattr(provider, setting) is None]:
        raise ValueError(f"{name} needs {' and '.join(missing)}")
    if unused := sorted(provider.model_fields_set - {"name", "url", *needed, *optional}):
        raise ValueError(f"{name} takes no {' and no '.join(unused)}")


class PriceProvider(Section):
    name: Annotated[Literal[PriceService, "openadr"], AnyCase] = Field(description="The service")
    area: Word | None = Field(None, description="The bidding zone, as DE-LU or NO1; for Octopus, the region's letter")
    token: Token | None = Field(None, description="The key of ENTSO-E or Tibber")
    currency: Code = Field("EUR", description="The currency to ask Nord Pool or Energi Data Service for")
    product: Code | None = Field(None, description="Octopus's product code, as AGILE-24-10-01")
    home: Word | None = Field(None, description="The id of the Tibber home, if the account has several")
    url: Url | None = Field(None, description="Replaces the service's base address")

    @property
    def area_code(self) -> str:
        return (self.area or "").upper().replace("_", "-")

    @property
    def priced_in(self) -> str | None:
        """The currency of the prices. Tibber's is the home's own, and OpenADR's is in each event."""
        return {"octopus-agile": "GBP", "ameren": "USD", "tibber": None, "openadr": None}.get(self.name, self.currency)

    @model_validator(mode="after")
    def _suits_the_service(self) -> Self:
        _check_settings(self, self.name)
        if self.name == "openadr" and self.url:
            raise ValueError("openadr takes its url from the openadr section")
        known = _AREAS.get(self.name, [self.area_code])
        if self.area_code not in known and not (self.name == "entsoe" and len(self.area_code) == 16):
            raise ValueError(f"{self.name} has no area {self.area!r}; {did_you_mean(self.area_code, known)}")
        if self.name == "energi-data-service" and self.currency not in ("EUR", "DKK"):
            raise ValueError("energi-data-service has prices in EUR and DKK only")
        return self


class PvProvider(Section):
    name: Annotated[Literal["forecast-solar", "solcast", "open-meteo"], AnyCase] = Field(description="The service")
    latitude: Number | None = Field(None, ge=-90, le=90, description="Degrees north")
    longitude: Number | None = Field(None, ge=-180, le=180, description="Degrees east")
    tilt_deg: Number | None = Field(None, ge=0, le=90, description="0 is flat, 90 upright")
    azimuth_deg: Number | None = Field(None, ge=0, le=360, description="By the compass: 90 east, 180 south, 270 west")
    token: Token | None = Field(None, description="Solcast's key, or that of a paid plan of the others")
    site_id: Word | None = Field(None, description="The id of the rooftop site at Solcast")
    calls_per_day: int = Field(10, ge=1, le=96, description="This array's share of the Solcast account's daily calls")
    url: Url | None = Field(None, description="Replaces the service's base address")

    @model_validator(mode="after")
    def _suits_the_service(self) -> Self:
        _check_settings(self, self.name)
        return self
