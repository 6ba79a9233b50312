// The live power flows, as a diagram.

import { byId, show, svg } from "./dom.js";
import { percent, power } from "./format.js";

export const IDLE_W = 50; // less than this shows as 0.0 kW

const ICONS = {
  sun: "M12 8a4 4 0 1 0 0 8 4 4 0 0 0 0-8M12 2v2.5M12 19.5V22M2 12h2.5M19.5 12H22M5 5l1.7 1.7M17.3 17.3 19 19M5 19l1.7-1.7M17.3 6.7 19 5",
  grid: "M7 22 11 2h2l4 20M5 7h14M3 12h18M9 12l7 6M15 12l-7 6M5 7v2M19 7v2M3 12v2M21 12v2",
  generator: "M3 8h18v11H3zM6 8V5h4v3M6 19v2M18 19v2M13 10.5l-3 3h4l-3 3",
  load: "M3 11.5 12 3l9 8.5M5.5 9.5V21h13V9.5M10 21v-6h4v6",
  heat: "M10 14.2V4.5a2 2 0 0 1 4 0v9.7a4.2 4.2 0 1 1-4 0M12 9v8.5M17 5h3M17 9h3",
  battery: "M2 7h18v10H2zM22.5 10.5v3",
};
const RADIUS = 27;

const total = (values) => (values.includes(null) ? null : values.reduce((sum, value) => sum + value, 0));

// In watts, each null if any part of it is unknown.
export function totals(status, site) {
  const drawn = (loads) => total(Object.values(loads).map((one) => one.power_w ?? 0));
  const [appliances, heat] = [drawn(status.appliances), drawn(status.heat)];
  return {
    grid: status.meter?.power_w ?? null,
    sun: total(site.pv.map((name) => status.pv[name]?.power_w ?? null)),
    battery: total(site.batteries.map((name) => status.batteries[name]?.power_w ?? null)),
    load: status.load_w == null ? null : Math.max(status.load_w + appliances + heat, 0),
    heat: Object.values(status.heat).some((one) => one.power_w != null) ? heat : null, // a part of the load
  };
}

function level(status, site) {
  const known = site.batteries.filter((name) => status.batteries[name]?.soc_percent != null);
  const capacity = total(known.map((name) => site.capacity_kwh[name]));
  return capacity ? total(known.map((name) => status.batteries[name].soc_percent * site.capacity_kwh[name])) / capacity : null;
}

// `inward` is its power towards the site's busbar, which is at the origin.
function branch({ kind, icon = kind, x, y, inward, label, charge, side = 1 }) {
  const isActive = Math.abs(inward ?? 0) >= IDLE_W;
  const length = Math.hypot(x, y);
  const degrees = (Math.atan2(y, x) * 180) / Math.PI;
  const [near, far] = [9, length - RADIUS - 4];
  const [from, to] = inward > 0 ? [far, near] : [near, far];
  const back = to + Math.sign(from - to) * 7;
  const beside = { x: x + side * (RADIUS + 11), y: y + (y < 0 ? -1 : 5), "text-anchor": side < 0 && "end" };
  const text = y ? beside : { x, y: RADIUS + 23, "text-anchor": "middle" };
  return svg(
    "g",
    { class: `${kind} ${isActive ? "active" : "resting"}` },
    svg(
      "g",
      { transform: `rotate(${degrees})` },
      svg("path", { class: "wire", d: `M${from} 0H${to}` }),
      svg("path", { class: "arrow", d: isActive ? `M${back} -6L${to} 0L${back} 6` : "" }),
    ),
    svg("circle", { class: "node", cx: x, cy: y, r: RADIUS }),
    svg(
      "g",
      { transform: `translate(${x - 15} ${y - 15}) scale(1.25)` },
      svg("path", { class: "icon", d: ICONS[icon] }),
      charge != null && svg("rect", { class: "charge", x: 4, y: 9, height: 6, width: 0.14 * charge }),
    ),
    svg("text", { ...text, class: "value" }, inward == null ? "Unknown" : power(inward)),
    svg("text", { ...text, dy: 17, class: "label" }, label),
  );
}

export function showFlows(status, site) {
  const { grid, sun, battery, load, heat } = totals(status, site);
  const stores = Object.values(status.heat);
  const heatLabel = stores.every((one) => one.cooling) ? "Cooling" : "Heat";
  const other = load && Math.max(load - (heat ?? 0), 0);
  const charge = level(status, site);
  const either = (watts, positive, negative, idle) => (watts >= IDLE_W ? positive : watts <= -IDLE_W ? negative : idle);
  const supply = site.is_island
    ? status.generator && { icon: "generator", label: "Generator" }
    : { label: either(grid, "From the grid", "To the grid", "Grid") };
  const batteryLabel = `${either(battery, "Charging", "Discharging", "Battery")}${charge == null ? "" : `, ${percent(charge)}`}`;
  const branches = [
    supply && { kind: "grid", x: -118, y: 0, inward: grid, ...supply },
    site.pv.length && { kind: "sun", x: 0, y: -88, inward: sun, label: "Solar", side: stores.length ? -1 : 1 },
    stores.length && { kind: "heat", x: 76, y: -88, inward: heat && -heat, label: heatLabel },
    site.batteries.length && { kind: "battery", x: 0, y: 98, inward: battery && -battery, label: batteryLabel, charge },
    { kind: "load", x: 118, y: 0, inward: other && -other, label: stores.length ? "Other use" : "Consumption" },
  ].filter(Boolean);
  const [top, bottom] = [site.pv.length || stores.length ? -119 : -36, site.batteries.length ? 130 : 76];
  const description = branches.map(({ label, inward }) => `${label} ${power(inward)}`).join("; ");
  const attributes = { viewBox: `-180 ${top} 360 ${bottom - top}`, role: "img", "aria-label": description };
  show(byId("flows"), svg("svg", attributes, svg("circle", { class: "hub", r: 4 }), branches.map(branch)));
}
