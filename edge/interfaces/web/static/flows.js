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
const [WIDTH, NODE_Y, RADIUS] = [350, 52, 20];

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

// `inward` is its power towards the site's busbar, which runs along the top.
function branch({ kind, icon = kind, inward, label, charge }, x) {
  const isActive = Math.abs(inward ?? 0) >= IDLE_W;
  const [near, far] = [6, NODE_Y - RADIUS - 3];
  const [from, to] = inward > 0 ? [far, near] : [near, far];
  const back = to + Math.sign(from - to) * 6;
  return svg(
    "g",
    { class: `${kind} ${isActive ? "active" : "resting"}`, transform: `translate(${x})` },
    svg("path", { class: "wire", d: `M0 ${from}V${to}` }),
    svg("path", { class: "arrow", d: isActive ? `M-5 ${back}L0 ${to}L5 ${back}` : "" }),
    svg("circle", { class: "node", cy: NODE_Y, r: RADIUS }),
    svg(
      "g",
      { transform: `translate(-12 ${NODE_Y - 12})` },
      svg("path", { class: "icon", d: ICONS[icon] }),
      charge != null && svg("rect", { class: "charge", x: 4, y: 9, height: 6, width: 0.14 * charge }),
    ),
    svg("text", { class: "value", y: NODE_Y + RADIUS + 19 }, power(inward)),
    svg("text", { class: "label", y: NODE_Y + RADIUS + 35 }, label),
  );
}

export function showFlows(status, site) {
  const { grid, sun, battery, load, heat } = totals(status, site);
  const stores = Object.values(status.heat);
  const heatLabel = stores.every((one) => one.cooling) ? "Cooling" : "Heat";
  const other = load && Math.max(load - (heat ?? 0), 0);
  const charge = level(status, site);
  const supply = site.is_island
    ? status.generator && { icon: "generator", label: "Generator" }
    : { label: grid >= IDLE_W ? "From grid" : grid <= -IDLE_W ? "To grid" : "Grid" };
  const way = battery >= IDLE_W ? ", charging" : battery <= -IDLE_W ? ", discharging" : "";
  const branches = [
    supply && { kind: "grid", inward: grid, ...supply },
    site.pv.length && { kind: "sun", inward: sun, label: "Solar" },
    site.batteries.length && { kind: "battery", inward: battery && -battery, label: charge == null ? "Battery" : `Battery ${percent(charge)}`, charge, way },
    stores.length && { kind: "heat", inward: heat && -heat, label: heatLabel },
    { kind: "load", inward: other && -other, label: stores.length ? "Other use" : "Use" },
  ].filter(Boolean);
  const x = (n) => (WIDTH * (n + 0.5)) / branches.length;
  const description = branches.map(({ label, way, inward }) => `${label}${way ?? ""} ${inward == null ? "unknown" : power(inward)}`).join("; ");
  const attributes = { viewBox: `0 -2 ${WIDTH} ${NODE_Y + RADIUS + 41}`, role: "img", "aria-label": description };
  const busbar = svg("path", { class: "busbar", d: `M${x(0) - 14} 0H${x(branches.length - 1) + 14}` });
  show(byId("flows"), svg("svg", attributes, busbar, branches.map((one, n) => branch(one, x(n)))));
}
