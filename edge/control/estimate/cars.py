"""What the car at a wallbox makes of the current on offer. All of it is forgotten when the car leaves."""

import math
from collections.abc import Iterator

from edge.config.equipment import LOWEST_CAR_A, NOMINAL_V, ApplianceConfig
from edge.config.tree import Shares
from edge.control.estimate.loads import wrong_phase
from edge.control.estimate.steps import Step, matches
from edge.domain.estimate import Lags, Load
from edge.domain.troubles import Code, Trouble

_KW_PER_A = NOMINAL_V / 1000  # on one phase
_ABOVE = 1.12  # what a high voltage and a generous car can add
_BELOW_A = 2.2  # some cars stay 2 A under any offer
_HEADROOM_A = 3.0  # offered beyond a car's own limit, so that we notice when it rises
_PHASES_AFTER_S, _LIMIT_AFTER_S = 12.0, 25.0  # of steady draw
_STARTS_WITHIN_S = 60.0
_SATED_S = 900.0  # for which a car that took nothing comes last, also when it is offered current again
_TOLD_AFTER_S, _TRIED_AGAIN_S = 3.0, 600.0


class Car:
    def __init__(self, config: ApplianceConfig, lags: Lags, first_a: float = math.inf) -> None:
        """It is offered no more than `first_a` until its phases are known."""
        self._config, self._lags, self._first_a = config, lags, first_a
        self._deaf_after_s = lags.car_s
        self._floor_kw, self._floor_until = 0.0, -math.inf  # that it takes whatever the offer
        self._stale_kw = 0.0  # that its wallbox goes on showing, although the meter saw it stop
        self._stale_since = self._seen_at = self._obeyed_at = -math.inf
        self._wired = round(config.kw_per_a / _KW_PER_A)
        self._phases: int | None = None
        self._fewest = 1  # phases that its draw has needed so far
        self._shown: Shares | None = None  # by the meter
        self._kw_per_a = config.kw_per_a
        self._own_limit_kw = math.inf
        self._offer_a, self._offered_at, self._raised_at = 0.0, -math.inf, -math.inf
        self._steady_kw, self._steady_since = 0.0, -math.inf
        self._sated_until = -math.inf
        self._switched_to: int | None = None
        self._has_three = False
        self._short_kw = 0.0
        self._on_three_kw = 0.0  # that it would take, while its wallbox is switched to one phase

    def switched(self, phases: int | None) -> "Car":
        """A wallbox may only say that it has switched, so all three phases are reserved until the draw shows them."""
        if phases is None or phases == self._switched_to:
            return self
        car = self if self._switched_to is None else Car(self._config, self._lags, self._first_a)
        car._switched_to, car._on_three_kw = phases, self._most_kw * (phases == 1)
        car._has_three = self._has_three or self._phases == 3
        return car

    @property
    def _most_kw(self) -> float:
        top_a = self._config.power_kw / self._config.kw_per_a
        return min(top_a * (self._phases or self._wired) * _KW_PER_A, self._own_limit_kw)

    def note_phases(self, shares: Shares) -> None:
        if round(1 / max(shares)) >= self._fewest:
            self._shown = shares

    def note_step(self, step: Step, read_kw: float, shares: Shares) -> None:
        """The meter moved, and the wallbox's reading did not."""
        was_possible, used_kw = min(step.before.used_kw) > -0.15, sum(step.after.used_kw)
        if matches(step.rise_kw, -read_kw, shares) and was_possible and -0.15 < used_kw < 0.9 * read_kw:
            self._stale_kw, self._stale_since = read_kw, step.after.at

    def doubts(self, name: str, stated: Shares) -> Iterator[Trouble]:
        if self._stale_kw and self._seen_at - self._stale_since > self._deaf_after_s:
            text = f"The wallbox shows {self._stale_kw:.1f} kW, which the meter does not."
            yield Trouble(Code.FROZEN, name, f"{text} Edge counts no energy for it. Restart the wallbox.")
        if self._floor_kw and self._seen_at > self._floor_until - _TRIED_AGAIN_S + _TOLD_AFTER_S:
            text = f"The car took {self._floor_kw:.1f} kW whatever it was offered, so it charges only while that fits."
            yield Trouble(Code.NOT_OBEYED, name, f"{text} Check the wallbox.")
        if (self._switched_to, self._phases) == (1, 3) or (
            self._has_three and (self._switched_to, self._phases) == (3, 1)
        ):
            text = f"The wallbox says that it is switched to {self._switched_to}, but the car draws on {self._phases}"
            yield Trouble(Code.NOT_OBEYED, name, f"{text} of the phases. Check its contactor.")
        if self._shown and max(stated) == max(self._shown) == 1 and sum(stated) == 1:
            yield from wrong_phase(name, self._config, stated, self._shown)

    def shares(self, stated: Shares) -> Shares:
        phases = self._phases or self._wired
        if self._shown and len(self._shown) == len(stated) and round(1 / max(self._shown)) == phases:
            return self._shown
        return stated if phases == self._wired else (1 / min(phases, len(stated)),) * len(stated)

    def load(self, now: float, power_kw: float, offer_a: float | None, meter_rise_kw: float, late_s: float) -> Load:
        """`offer_a` is None until we have made an offer."""
        was_over = self._obeyed_at < self._seen_at  # in a slow cycle, the last look alone is long ago
        self._seen_at, self._stale_kw = now, self._stale_kw * (power_kw == self._stale_kw)
        power_kw -= self._stale_kw
        is_on = bool(power_kw if offer_a is None else offer_a)
        offer_a = offer_a or 0.0
        has_not_followed = now - self._obeyed_at > self._deaf_after_s and now - self._steady_since > _PHASES_AFTER_S
        if self._offer_a and not offer_a and was_over and has_not_followed:  # and is stopped for it
            self._floor_kw, self._floor_until = self._steady_kw, now + _TRIED_AGAIN_S
        if offer_a != self._offer_a:
            self._raised_at = now if offer_a > self._offer_a else self._raised_at
            self._offer_a, self._offered_at = offer_a, now
        if abs(power_kw - self._steady_kw) > 0.05 + 0.03 * power_kw:
            self._steady_kw, self._steady_since = power_kw, now
        steady_s = now - max(self._steady_since, self._offered_at) - late_s
        if power_kw > self._own_limit_kw + _KW_PER_A:
            self._own_limit_kw = math.inf
        if (
            self._phases
            and self._raised_at == self._offered_at
            and power_kw > offer_a * self._phases * _KW_PER_A * _ABOVE
        ):
            self._phases, self._kw_per_a = None, self._config.kw_per_a  # it has more than we thought
        if offer_a and power_kw and steady_s >= _PHASES_AFTER_S:
            self._learn(power_kw, offer_a, steady_s)
        if power_kw <= 0.3 + offer_a * _ABOVE * self._config.kw_per_a or (not offer_a and self._offered_at == now):
            self._obeyed_at = now
        is_deaf = now - max(self._obeyed_at, self._steady_since) > self._deaf_after_s + late_s
        # One that does not even stop is simply load that cannot be moved.
        if (is_deaf and not (offer_a and self._floor_kw)) or now > self._floor_until:
            self._floor_kw, self._floor_until = power_kw * bool(offer_a) * is_deaf, now + _TRIED_AGAIN_S
        k, top_a = self._kw_per_a, self._config.power_kw / self._config.kw_per_a
        most_kw = max(self._most_kw, self._on_three_kw)
        most_a = min(top_a, self._own_limit_kw / (self._fewest * _KW_PER_A) + _HEADROOM_A)
        most_a = max(min(most_a, math.inf if self._phases else self._first_a), LOWEST_CAR_A)
        is_starting = now - self._raised_at < _STARTS_WITHIN_S
        is_idle = is_on and not power_kw and now - self._steady_since > _STARTS_WITHIN_S and not is_starting
        if is_idle or power_kw:
            self._sated_until = now + _SATED_S if is_idle else -math.inf
        is_idle |= now < self._sated_until
        likely = 1 / self._wired if self._switched_to == 1 and self._phases is None else 1.0
        is_ramping = is_starting and (not power_kw or now - self._steady_since < _PHASES_AFTER_S)
        is_new = is_ramping or now - self._offered_at < self._deaf_after_s + late_s
        pending_kw = (min(max(offer_a * k * likely - self._short_kw, 0), most_kw) - power_kw) * is_new
        ahead_kw = max(min(offer_a * k - power_kw, meter_rise_kw), 0.0) * is_starting
        least_kw, is_placed = max(LOWEST_CAR_A * k, min(self._floor_kw, most_a * k)), self._shown is not None
        load = Load(is_on, power_kw, least_kw, most_kw, least_kw, True, is_idle, False, is_placed, k, most_a, ahead_kw)
        return load._replace(short_kw=self._short_kw, pending_kw=pending_kw, likely=likely)

    def _learn(self, power_kw: float, offer_a: float, steady_s: float) -> None:
        needed = math.ceil(power_kw / (offer_a * _KW_PER_A * _ABOVE))
        if needed > (self._phases or self._wired) and self._raised_at < self._steady_since < self._offered_at:
            # It has not followed a lower offer. Either it is deaf, or it has more phases than we thought.
            self._phases, self._kw_per_a = None, self._config.kw_per_a
            return
        shown = round(1 / max(self._shown)) if self._shown else 0
        self._fewest = min(max(self._fewest, needed, shown), 3)
        takes_the_offer = power_kw >= (offer_a - _BELOW_A) * self._fewest * _KW_PER_A
        if takes_the_offer or shown == self._fewest:
            self._phases = self._fewest
            nominal = self._phases * _KW_PER_A
            self._kw_per_a = (
                min(power_kw / offer_a, nominal * _ABOVE) if power_kw > 1.02 * nominal * offer_a else nominal
            )
            self._short_kw = max(offer_a * self._kw_per_a - power_kw, 0.0) * takes_the_offer
        is_all = offer_a >= self._config.power_kw / self._config.kw_per_a - 0.5
        if (
            steady_s >= _LIMIT_AFTER_S
            and power_kw < 0.95 * offer_a * self._kw_per_a
            and (is_all or not takes_the_offer)
        ):
            if abs(power_kw - self._own_limit_kw) > 0.05 * power_kw:  # each change brings a new plan
                self._own_limit_kw = power_kw
        elif takes_the_offer and power_kw >= 0.95 * self._own_limit_kw and not is_all:
            self._own_limit_kw = math.inf
