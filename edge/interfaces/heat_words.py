"""What Edge takes a tank or a building to be, and why it believes that, in plain words."""

from edge.config.heat import ROOM_C, HeatConfig
from edge.forecast.heat_response import Fit, Response

_SOME_SUN_GAIN = 0.05


def response_words(config: HeatConfig, response: Response) -> str:
    size = f"One degree takes {_rounded(response.kwh_per_k)} kWh of {'cooling' if config.cooling else 'heat'}."
    loses = "gains" if config.cooling else "loses"
    if config.kind == "tank":
        middle_c = round((config.min_c + config.max_c) / 2)
        daily_kwh = 24 * response.loss_kw_per_k * abs(middle_c - ROOM_C)
        return f"{size} Standing at {middle_c} °C, it {loses} {_rounded(daily_kwh)} kWh a day."
    outdoors = f"for each degree that it is {'warmer' if config.cooling else 'colder'} outdoors"
    sentences = [size, f"It {loses} {_rounded(1000 * response.loss_kw_per_k)} W {outdoors}."]
    if response.lag_h:
        sentences.append(f"The rooms follow about {response.lag_h:g} hour{'s' * (response.lag_h != 1)} late.")
    if response.sun_gain >= _SOME_SUN_GAIN:
        sentences.append(f"The sun adds {_rounded(response.sun_gain)} kW of heat for each kW of PV.")
    return " ".join(sentences)


def basis_words(fit: Fit) -> str:
    if fit.error_k is None or fit.stated_error_k is None:
        length = f"{24 * fit.days:.0f} hours" if fit.days < 2 else f"{fit.days:.0f} days"
        so_far = f" There are {length} so far." * (fit.days >= 0.1)
        return f"These are the site file's figures, until a few days of history can test better ones.{so_far}"
    errors = f"missed by {fit.error_k:.2f} K on days that they had not seen, and the site file's by"
    if fit.is_learnt:
        return f"Learnt from {fit.days:.0f} days. These figures {errors} {fit.stated_error_k:.2f} K."
    return (
        f"These are the site file's figures. Those learnt from {fit.days:.0f} days were not clearly better: "
        f"they {errors} {fit.stated_error_k:.2f} K."
    )


def _rounded(value: float) -> str:
    return f"{value:.2g}" if 0.01 <= value < 10 else f"{value:,.0f}"
