// The row of each tank and building: its temperature within its band, what its heater does and why, and what is known of it.

import { html, svg } from "./dom.js";
import { IDLE_W } from "./flows.js";
import { degrees, energy, figure, power, when } from "./format.js";
import { button, facts, reasonNotes, row } from "./row.js";

const MARGIN = 0.25; // of the band: what the gauge shows beyond each end
const OUT_K = 0.2; // a store that is run to an end of its band passes it by a little

// Without a meter, nobody knows what a heat pump does that is only left to itself.
function heatDoing(one) {
  const verb = one.cooling ? "cooling" : "heating";
  if (one.sg_ready === "blocked") return "blocked";
  if (one.runs_by_itself && !one.is_metered) return one.commanded_on ? "boosted" : "left to its own controller";
  if (one.power_w == null) return "not being read";
  if (one.power_w >= IDLE_W) return `${verb} at ${power(one.power_w)}`;
  return one.commanded_on ? `switched on, but not ${verb}` : "resting";
}

function outside({ temperature_c, min_c, max_c }) {
  if (temperature_c == null) return null;
  return temperature_c < min_c - OUT_K ? "below" : temperature_c > max_c + OUT_K ? "above" : null;
}

function gauge(one) {
  const { temperature_c, min_c, max_c } = one;
  const share = (value) => ((value - min_c) / (max_c - min_c) + MARGIN) / (1 + 2 * MARGIN);
  const x = (value) => `${Math.min(Math.max(100 * share(value), 3), 97).toFixed(1)}%`;
  const label = `${degrees(temperature_c)}; its band is from ${figure(min_c, 0, 1)} to ${degrees(max_c, 0)}`;
  return svg(
    "svg",
    { class: "gauge", width: "100%", height: 38, role: "img", "aria-label": label },
    svg("rect", { class: "track", y: 7, width: "100%", height: 8, rx: 4 }),
    svg("rect", { class: "allowed", x: x(min_c), y: 7, width: `${(100 / (1 + 2 * MARGIN)).toFixed(1)}%`, height: 8, rx: 4 }),
    [min_c, max_c].map((value) => svg("text", { x: x(value), y: 34, "text-anchor": "middle" }, degrees(value, 0))),
    temperature_c != null && svg("circle", { cx: x(temperature_c), cy: 11, r: 8 }),
  );
}

function hygiene({ due, planned, temperature_c, minutes }, now) {
  const run = `${degrees(temperature_c, 0)} for ${figure(minutes, 0)} minutes`;
  const isLate = Date.parse(due) < Date.parse(now);
  const times = [
    due && `${isLate ? "overdue since" : "due by"} ${when(due, now)}`,
    Date.parse(planned) > Date.parse(now) && `planned for ${when(planned, now)}`,
  ];
  return ["Hygiene run", [run, ...times].filter(Boolean).join(", "), isLate];
}

export function heatRow(name, one, { time, outdoor_c }) {
  const side = outside(one);
  const today = `${one.is_metered ? "" : "about "}${energy(one.today_kwh)}${one.runs_by_itself && !one.is_metered ? " while boosted" : ""}`;
  return row({
    kind: "heat",
    name,
    state: one.temperature_c == null ? "no reading" : `${degrees(one.temperature_c)}${side ? `, ${side} its band` : ""}`,
    isActive: one.power_w >= IDLE_W,
    isOdd: side || one.temperature_c == null,
    notes: [
      heatDoing(one),
      one.hold && `held ${one.hold.state} until ${when(one.hold.until, time)}`,
      ...reasonNotes(one, one.next_start, time),
    ],
    buttons: [button("boost", name, "Boost", !one.hold), button("release", name, "Release", Boolean(one.hold)), button("temperatures", name, "Set")],
    more: [
      gauge(one),
      facts(
        ["Used today", today],
        one.sg_ready && ["SG Ready", one.sg_ready],
        one.kind === "building" && outdoor_c != null && ["Outdoors", degrees(outdoor_c)],
        one.hygiene && hygiene(one.hygiene, time),
      ),
      html(
        "details",
        {},
        html("summary", {}, one.model.is_learnt ? "What Edge has learnt" : "What Edge assumes"),
        html("p", {}, one.model.text.replaceAll(" °C", "\u00a0°C")),
        html("p", {}, one.model.basis),
      ),
    ],
    moreNotes: [one.temperatures.is_changed && "its temperatures differ from the site file's", one.temperature_error && `there is no usable reading: ${one.temperature_error}`],
    moreButtons: button("hold", name, "Hold"),
  });
}
