"""The status, cut into retained topics that each change at their own pace."""

import json
from collections.abc import Mapping

from edge.accounts.reports import Json
from edge.interfaces.mqtt.topics import Topics

_OF_THE_SITE = (
    *("name", "dry_run", "planner", "planner_reason", "meter", "load_w", "loss_w", "price", "generator"),
    *("limits", "operator_limit", "peak_kw", "peak_level_kw", "energy_kwh", "today", "outdoor_c", "away"),
)


def state_messages(status: Json, topics: Topics, next_kwh: Mapping[str, float]) -> dict[str, str]:
    """The time and the ages are left out, as they would change every topic in every cycle."""
    unwell = [f"{name}: {device['error']}" for name, device in status["devices"].items() if device["error"]]
    problems = {"problems": unwell + status["warnings"], "problem_details": status["problems"]}
    states = {topics.state: {key: status[key] for key in _OF_THE_SITE} | problems}
    states[topics.limits] = {"operator_limits": status["operator_limits"]}
    if openadr := status.get("openadr"):
        states[topics.state]["openadr"] = {key: value for key, value in openadr.items() if key != "last_poll"}
    if feeder := status.get("feeder"):
        states[topics.state]["feeder"] = feeder
    jobs = {job["appliance"]: job for job in status["jobs"] if not job["is_queued"]}
    left_kwh = {
        job["appliance"]: round(job["remaining_kwh"], 1) for job in status["jobs"] if job["origin"] == "request"
    }
    for group in ("pv", "batteries", "appliances", "heat", "devices", "circuits"):
        for name, part in status[group].items():
            state = states[topics.part(group, name)] = {"name": name} | part
            state.pop("silent_s", None)
            if group == "appliances":
                state["job"] = jobs.get(name)
                state["wanted_kwh"] = next_kwh.get(name, left_kwh.get(name, part["usual_kwh"]))
    return {topic: json.dumps(state) for topic, state in states.items()}
