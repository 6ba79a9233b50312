"""What gateways and their coordinator tell each other, as JSON under edge-feeder/NAME/."""

from collections import Counter
from typing import Annotated, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from edge.domain.series import Floats

STALE_AFTER_S = 300.0
OFFER_LASTS_S = 900.0
_MOST_BYTES = 200_000

Values = Annotated[list[Annotated[float, Field(ge=-1e6, le=1e6)]], Field(min_length=1, max_length=3000)]
Unsigned = Annotated[list[Annotated[float, Field(ge=0, le=1e6)]], Field(min_length=1, max_length=3000)]


class _Message(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, frozen=True)  # unknown fields pass, for newer senders

    sent_at: float
    start: float = Field(ge=0, le=1e11)
    slot_s: float = Field(ge=60, le=3600)

    def over(self, edges: Floats, values: list[float] | Floats) -> Floats:
        """The mean between each two edges. It is 0 where the message has nothing."""
        sums = np.zeros(len(values) + 1)
        np.cumsum(values, out=sums[1:])
        at = (edges - self.start) / self.slot_s
        return np.asarray(np.diff(np.interp(at, np.arange(len(sums)), sums)) / np.diff(at)).round(10)


class PlannedLoad(_Message):
    """All that a site shares, on load/SITE."""

    grid_kw: Values
    grid_kvar: Unsigned | None = None  # of its jobs


class Current(BaseModel):
    """The rest of what a site's current costs the feeder, each hour."""

    model_config = ConfigDict(allow_inf_nan=False, frozen=True)

    generation_price: Unsigned  # without the part that rises with the load, which is in `loss_price`
    marginal_price: Unsigned  # with it: what a kWh lost in the site's own line costs
    kvar_price: Unsigned
    kw2_price: Unsigned
    kvar2_price: Unsigned
    above_kvar: Unsigned
    line_per_kva2: float = Field(0, ge=0, le=1e6)  # the kW that the site's line loses, where the coordinator knows it


class Offer(_Message):
    """Prices per kWh for one site, on prices/SITE."""

    loss_price: Unsigned  # for all import
    above_kw: Unsigned  # what the others leave free of the transformer
    congestion_price: Unsigned  # for import above that, and for each kvarh above `above_kvar`
    priced_at: float | None = None  # the site's last turn, or 0. Only a new turn asks for a new plan
    current: Current | None = None


Message = TypeVar("Message", bound=_Message)


def topic(feeder: str, *levels: str) -> str:
    return "/".join(("edge-feeder", feeder, *levels))


def accept(kind: type[Message], payload: bytes, now: float, newest: float, ignored: Counter[str]) -> Message | None:
    """The message, unless it is malformed, old, from the future or overtaken; then it is counted."""
    try:
        message = kind.model_validate_json(payload if len(payload) <= _MOST_BYTES else b"")
    except ValidationError:
        ignored["malformed"] += 1
        return None
    if abs(now - message.sent_at) > STALE_AFTER_S or message.sent_at < newest <= now + STALE_AFTER_S:
        ignored["stale"] += 1
        return None
    return message
