"""A grid operator who dims devices and steps export down, across whatever else happens at a site."""

from random import Random

from hil_sim.scenarios.draws.site import Json
from hil_sim.scenarios.draws.timeline import Events

_STEPS = (60, 30, 0)


def draw_operator(rng: Random, site: Json) -> Json:
    """The `grid.operator` section, which may be empty."""
    operator: Json = {}
    names = [name for kind in ("appliances", "batteries") for name, one in site[kind].items() if one]
    if rng.random() < 0.5:
        dims = [name for name in names if name == "load-1" or rng.random() < (0.3 if "load" in name else 0.8)]
        operator |= {"input": {"device": "board", "channel": 1}, "dims": dims}
        operator |= rng.choice([{}, {"import_limit_kw": 4.2}, {"import_limit_kw": 1.5}])
    if site["pv"]["roof"] and rng.random() < 0.5:
        operator["export_steps"] = [{"device": "board", "channel": n, "percent": p} for n, p in enumerate(_STEPS, 2)]
    return operator


def draw_signals(rng: Random, operator: Json, rough_s: float) -> Events:
    """Each contact asks for about a third of the time, and all are open again by the end."""
    for key in ("dims", "export_steps"):
        at_s = rng.uniform(20, 120)
        while key in operator and (ends_s := at_s + rng.uniform(45, 180)) < rough_s:
            if key == "dims":
                yield at_s, {"set": {"operator_contact": True}}
                yield ends_s, {"set": {"operator_contact": False}}
            else:
                yield at_s, {"set": {"ripple_steps": [rng.choice(_STEPS)]}}
                yield rng.uniform(at_s, ends_s), {"set": {"ripple_steps": rng.sample(_STEPS, rng.randint(1, 2))}}
                yield ends_s, {"set": {"ripple_steps": []}}
            at_s = ends_s + rng.uniform(30, 400)
