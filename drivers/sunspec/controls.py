"""The writes that set a SunSpec power limit (models 123 and 704) and a battery's range (124)."""

import itertools
import math
from dataclasses import dataclass
from typing import Self

from drivers.controls import ALL_MODES, Control
from drivers.errors import DeviceError
from drivers.poller import Ask, read_points
from drivers.registers import Write
from drivers.sunspec.chain import Chain, Model

_SCALE_FACTORS = (-2, -1, 0, 1)  # with any other, a register cannot tell 0, 50 and 100 % apart
_RATINGS = ((121, 2, 22), (702, 26, 45), (702, 2, 45), (120, 3, 4))  # the model, the point and its scale factor
_CHARGE_FROM_GRID = 17


class BadScale(DeviceError):
    def __init__(self, model: Model, offset: int, exponent: float) -> None:
        super().__init__(
            f"the scale factor at address {model.address + offset}, in SunSpec model {model.id}, is {exponent:g}, "
            "which cannot be right. Restart the device, or update its firmware."
        )


@dataclass(frozen=True)
class _Layout:
    """Where a model keeps the points of its power limit, as offsets."""

    percent: int
    enable: int
    scale_factor: int
    revert: int
    span: range  # of all the points that a limit sets


_LAYOUTS = {123: _Layout(5, 9, 23, 7, range(5, 10)), 704: _Layout(15, 14, 54, 18, range(14, 20))}


@dataclass(frozen=True)
class _Percent:
    """A control model whose setpoints are percentages of a rating."""

    model: Model
    rating_w: float
    exponent: float
    revert_s: int  # the revert time that we write, where it has a timer

    def word(self, power_w: float) -> int:
        """Rounded down, so that a cap is never passed."""
        raw = min(max(power_w / self.rating_w, -1), 1) * 100 / 10**self.exponent
        return math.floor(raw + 1e-6) & 0xFFFF


async def _scale_factor(ask: Ask, model: Model, offset: int) -> float | None:
    (exponent,) = await read_points(ask, model.point(offset, "i16")) if offset < model.length + 2 else (None,)
    if exponent is not None and exponent not in _SCALE_FACTORS:
        raise BadScale(model, offset, exponent)
    return exponent


async def _rating_w(ask: Ask, model: Model, offset: int, exponent_at: int) -> float | None:
    rating_w, exponent = await read_points(
        ask, model.point(offset, "u16", exponent_at), model.point(exponent_at, "i16")
    )
    if exponent is not None and (abs(exponent) > 10 or (rating_w and not 10 <= rating_w <= 1e8)):
        raise BadScale(model, exponent_at, exponent)
    return rating_w


@dataclass(frozen=True)
class PowerLimit(_Percent):
    found: dict[int, float | None]  # the points that a limit sets, by offset; None where not implemented
    # SMA keeps every other point in flash, and shows no true percentage. Kostal takes only the percentage.
    is_percent_only: bool
    is_readable: bool

    @classmethod
    async def find(cls, ask: Ask, chain: Chain, revert_s: int) -> Self | None:
        """Raises BadScale."""
        if not (model := chain.find(123) or chain.find(704)):
            return None
        layout, failure = _LAYOUTS[model.id], None
        if (exponent := await _scale_factor(ask, model, layout.scale_factor)) is None:
            return None
        points = {offset: model.point(offset, "u16") for offset in layout.span}
        points |= dict.fromkeys((18, 19), model.point(18, "u32")) if model.id == 704 else {}
        found = dict(zip(points, await read_points(ask, *points.values())))
        for model_id, offset, exponent_at in _RATINGS:
            try:
                if (ratings := chain.find(model_id)) and (
                    rating_w := await _rating_w(ask, ratings, offset, exponent_at)
                ):
                    is_sma = chain.is_by("SMA")
                    return cls(model, rating_w, exponent, revert_s, found, is_sma or chain.is_by("Kostal"), not is_sma)
            except BadScale as error:
                failure = error
        if failure:
            raise failure
        return None

    @staticmethod
    def volatile(chain: Chain) -> dict[int, tuple[int, ...] | None]:
        """By each address at which a write may begin, the words to check when reading back. A timer's may differ."""
        if not (model := chain.find(123) or chain.find(704)):
            return {}
        layout = _LAYOUTS[model.id]
        return {
            model.address + start: tuple(at - start for at in (layout.percent, layout.enable) if at >= start)
            for start in layout.span
        }

    @property
    def _layout(self) -> _Layout:
        return _LAYOUTS[self.model.id]

    @property
    def control(self) -> Control:
        has_timer = not self.is_percent_only and self.found[self._layout.revert] is not None
        return Control(self.revert_s if has_timer else None)

    @property
    def is_enabled(self) -> bool:
        return self.found[self._layout.enable] == 1

    @property
    def lasting_percent(self) -> float | None:
        """The limit that was in force when we last looked, if it has no timer to end it."""
        raw, has_timer = self.found[self._layout.percent], self.found[self._layout.revert]
        if raw is None or has_timer or not (self.is_enabled and self.is_readable) or raw >= self.word(math.inf):
            return None
        return float(raw * 10**self.exponent)

    def has(self, address: int) -> bool:
        return address - self.model.address in self._layout.span

    def capping(self, limit_w: float, lasting: bool, fallback_w: float | None) -> list[Write]:
        layout, percent = self._layout, self.word(max(limit_w, 0))
        if self.is_percent_only:
            return [self._percent_alone(percent, restored=self.is_readable)]
        revert_s = 0 if lasting else self.revert_s
        words: tuple[int, ...] = (percent, 0, revert_s, 0, 1)
        if self.model.id == 704:  # which is also told what to do when its timer has run out
            after = (self.word(math.inf), 0) if fallback_w is None else (self.word(max(fallback_w, 0)), 1)
            words = (1, percent, *after, 0, revert_s)
        needed, has_timer = (layout.percent, layout.enable), self.control.revert_s is not None
        used = [at for at in layout.span if at in needed or (has_timer and self.found[at] is not None)]
        runs = [[at for _, at in run] for _, run in itertools.groupby(enumerate(used), lambda one: one[1] - one[0])]
        return [
            Write(
                self.model.address + run[0],
                tuple(words[at - layout.span.start] for at in run),
                checked=tuple(n for n, at in enumerate(run) if at in needed),
                restored=all(self.found[at] is not None for at in run),
            )
            for run in sorted(runs, key=lambda run: layout.enable in run)
        ]

    def lifting(self) -> list[Write]:
        if self.is_percent_only:
            return [self._percent_alone(self.word(math.inf), restored=False)]
        return [Write(self.model.address + self._layout.enable, (0,))]

    def _percent_alone(self, word: int, restored: bool) -> Write:
        checked = None if self.is_readable else ()
        return Write(self.model.address + self._layout.percent, (word,), checked=checked, restored=restored)


@dataclass(frozen=True)
class Storage(_Percent):
    has_timer: bool  # not on SMA, which would keep each repeat of it in flash

    @classmethod
    async def find(cls, ask: Ask, chain: Chain, revert_s: int) -> Self | None:
        """Raises BadScale."""
        if not (model := chain.find(124)) or not (rating_w := await _rating_w(ask, model, 2, 18)):
            return None
        if (exponent := await _scale_factor(ask, model, 25)) is None:
            return None
        (timer_s,) = await read_points(ask, model.point(15, "u16"))
        return cls(model, rating_w, exponent, revert_s, timer_s is not None and not chain.is_by("SMA"))

    @staticmethod
    def volatile(chain: Chain) -> dict[int, tuple[int, ...] | None]:
        return {model.address + 15: ()} if (model := chain.find(124)) else {}

    @staticmethod
    def stored(chain: Chain) -> set[int]:
        return {model.address + _CHARGE_FROM_GRID} if (model := chain.find(124)) else set()

    @staticmethod
    def freeing(model: Model) -> Write:
        """Returns the battery to auto. That needs no scale factor, so it works where those are bad."""
        return Write(model.address + 5, (0,))

    @property
    def control(self) -> Control:
        return Control(self.revert_s if self.has_timer else None, ALL_MODES)

    def steering(self, low_w: float, high_w: float) -> tuple[list[Write], bool]:
        """The writes, and whether they leave the battery free."""
        base, rating_w = self.model.address, self.rating_w
        caps = (high_w < rating_w) | (low_w > -rating_w) << 1
        into = self.word(high_w)
        out_of = self.word(-low_w) if high_w - low_w > rating_w / 100 else -into & 0xFFFF
        rates, mode = Write(base + 12, (out_of, into)), Write(base + 5, (caps,))
        if not caps:
            return [mode, rates], True
        timer = [Write(base + 15, (self.revert_s,), checked=(), restored=True)] * self.has_timer
        grid_charging = [Write(base + _CHARGE_FROM_GRID, (1,), stored=True)] if low_w > 0 else []
        return [*timer, *grid_charging, rates, mode], False
