// Joins the measured slots and the planned ones into one line of time, and says what is in a slot.

import { degrees, HOUR_MS, kilowatts, percent, price } from "./format.js";

const SOME_KW = 0.02;
const MOST_LOADS = 8;

function common(slot) {
  const heat = Object.entries(slot.heat ?? {});
  const loads = [...Object.entries(slot.appliances), ...heat.map(([name, one]) => [name, one.power_kw])];
  const jobs = loads.filter(([, kw]) => kw > SOME_KW);
  return {
    start: Date.parse(slot.start),
    end: Date.parse(slot.end),
    price: slot.import_price,
    sun: slot.pv_kw,
    load: slot.load_kw + jobs.reduce((sum, [, kw]) => sum + kw, 0),
    grid: slot.import_kw == null ? null : slot.import_kw - slot.export_kw,
    battery: slot.battery_kw,
    level: slot.soc_percent,
    jobs: new Map(jobs), // heaters are among them
    heat: new Map(heat),
  };
}

function measured(slot, now, status) {
  const one = common(slot);
  if (one.end > now) return { ...one, end: now, price: status.price?.import, isEstimate: status.price?.is_estimate };
  // History that was imported to learn from has only load and sun.
  return slot.cost == null && !one.grid ? { ...one, grid: null, battery: null } : one;
}

function planned(slot, now) {
  const one = common(slot);
  const range = { low: slot.pv_low_kw, high: slot.pv_high_kw, curtailed: slot.curtailed_kw };
  return { ...one, ...range, start: Math.max(one.start, now), isPlan: true, isEstimate: slot.price_is_estimate };
}

export function timeline({ history, plan, status }, backHours) {
  const now = Date.parse(status.time);
  const past = (history?.slots ?? []).map((slot) => measured(slot, now, status));
  const ahead = (plan?.slots ?? []).map((slot) => planned(slot, now));
  return [...past, ...ahead].filter((slot) => slot.end > slot.start && slot.start >= now - backHours * HOUR_MS);
}

// Rows of a colour's class, a label and a value.
export function readings(slot, site) {
  const signed = (kind, kw, positive, negative) => [kind, kw < -SOME_KW ? negative : positive, kilowatts(Math.abs(kw))];
  const gridLabel = site.is_island ? "Generator" : "From the grid";
  const heat = [...slot.heat].map(([name, { temperature_c }]) => {
    const values = [temperature_c != null && degrees(temperature_c), slot.jobs.has(name) && kilowatts(slot.jobs.get(name))];
    return ["heat", name, values.filter(Boolean).join(", ")];
  });
  const jobs = [...slot.jobs].filter(([name]) => !slot.heat.has(name)).map(([name, kw]) => ["job", name, kilowatts(kw)]);
  const loads = [...heat.filter(([, , value]) => value), ...jobs];
  return [
    slot.price != null && !site.is_island && ["price", slot.isEstimate ? "Price, estimated" : "Price", price(slot.price)],
    (site.pv.length || slot.sun > SOME_KW) && ["sun", "Solar", kilowatts(slot.sun)],
    slot.high > SOME_KW && ["", "likely between", `${kilowatts(slot.low)} and ${kilowatts(slot.high)}`],
    slot.curtailed > SOME_KW && ["", "held back", kilowatts(slot.curtailed)],
    ["load", "Consumption", kilowatts(slot.load)],
    slot.grid != null && signed("grid", slot.grid, gridLabel, "To the grid"),
    slot.level != null && ["battery", "Battery level", percent(slot.level)],
    Math.abs(slot.battery) > SOME_KW && signed("", slot.battery, "charging", "discharging"),
    ...loads.slice(0, MOST_LOADS),
    loads.length > MOST_LOADS && ["", `and ${loads.length - MOST_LOADS} more`, ""],
  ].filter(Boolean);
}
