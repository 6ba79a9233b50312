"""Sound equipment is never accused, however slow it is."""

import math
from collections.abc import Iterable, Iterator, Mapping

from edge.config.site import Site
from hil_sim.judge import promises
from hil_sim.judge.excuses import GATEWAY
from hil_sim.judge.scene import Scene


def false_accusations(scene: Scene, problems: Iterable[Mapping[str, str]]) -> Iterator[str]:
    for problem in problems:
        code, subject = problem["code"], problem["subject"]
        if code in promises.ACCUSATIONS:
            # A meter whose phases are in another order shows every load on the wrong one.
            names = related_names(scene.site, subject) | ({scene.meter} if code == "wrong-phase" else set())
            names |= {GATEWAY} if "cannot be saved" in problem.get("text", "") else set()  # which blames the disk
            troubled_until = max(scene.excuses.troubled_until[name] for name in names)
            # That a relay is welded or a clamp reversed may stand until the next chance to see otherwise.
            lingers_s = promises.REPORT_LINGERS_S + scene.timing.cycles_s
            if troubled_until == -math.inf or (
                code in promises.ACCUSATIONS_OF_STATE and scene.now > troubled_until + lingers_s
            ):
                yield f"reports: {subject} is sound, but is listed as {code}: {problem.get('text', '')}"


def related_names(site: Site, subject: str) -> set[str]:
    """The subject and what it is wired to: trouble with any of these justifies a report about it."""
    names = {subject}
    if subject == "site":
        names |= {*site.devices, *site.loads, *site.batteries, *site.pv}
    for place, _, device in site.wiring():
        if device and len(place) > 2 and subject in (place[1], device):
            names |= {str(place[1]), device}
    return names
