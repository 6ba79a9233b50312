// Draws the slots as panels over one time axis: price, power, battery level, temperatures, and a lane for each load.

import { svg } from "./dom.js";
import { figure, HOUR_MS, priceUnit, wall } from "./format.js";

const TITLE = 28; // the room above a panel, in pixels
const AXIS = 22;

// Runs of adjacent slots that pass the test, so that a gap in the data is a gap in the line.
function runs(slots, passes) {
  const found = [];
  for (const slot of slots.filter(passes)) {
    if (found.at(-1)?.at(-1).end === slot.start) found.at(-1).push(slot);
    else found.push([slot]);
  }
  return found;
}

// A range that holds the values and zero, and round marks within it.
function scale(values, most) {
  const [low, highest] = values.reduce(([a, b], value) => [Math.min(a, value ?? 0), Math.max(b, value ?? 0)], [0, 0]);
  const high = highest - low > 0.01 ? highest * 1.06 : 1;
  return { low, high, marks: roundMarks(low, high, most) };
}

function roundMarks(low, high, most) {
  const rough = (high - low) / most;
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((n) => n >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

// The same for values that are far from zero.
function closeScale(values) {
  const [least, most] = values.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
  const [low, high] = [least - 0.08 * (most - least), most + 0.08 * (most - least)];
  return { low, high, marks: roundMarks(low, high, 3.5) };
}

class Plot {
  constructor(slots, now, width, hasLanes) {
    Object.assign(this, { slots, now, width, isNarrow: width < 600, bottom: AXIS, parts: [], titles: [] });
    this.left = hasLanes ? (this.isNarrow ? 76 : 96) : 40;
    this.right = width - 4;
    this.from = Math.min(slots[0].start, now - HOUR_MS);
    this.to = Math.max(slots.at(-1).end, now + HOUR_MS);
  }

  x(moment) {
    return Math.round(10 * (this.left + ((moment - this.from) / (this.to - this.from)) * (this.right - this.left))) / 10;
  }

  moment(x) {
    return this.from + ((x - this.left) / (this.right - this.left)) * (this.to - this.from);
  }

  add(tag, attributes, ...children) {
    this.parts.push(svg(tag, attributes, ...children));
  }

  section(title, height) {
    const top = this.bottom + TITLE;
    this.titles.push(svg("text", { class: "title", x: this.left + 4, y: top - 9 }, title));
    this.bottom = top + height;
    return top;
  }

  // Returns what turns a value into a height.
  panel(title, height, { low, high, marks }) {
    const top = this.section(title, height);
    const y = (value) => Math.round(10 * (top + (height * (high - value)) / (high - low))) / 10;
    for (const mark of marks) {
      this.add("path", { class: mark ? "rule" : "rule zero", d: `M${this.left} ${y(mark)}H${this.right}` });
      this.add("text", { x: this.left - 7, y: y(mark) + 4, "text-anchor": "end" }, figure(mark, 0, 3));
    }
    return y;
  }

  steps(run, key, y) {
    return run.flatMap((slot) => [slot.start, slot.end].map((at) => `${this.x(at)} ${y(slot[key])}`));
  }

  // Through the middle of each slot, as its value is a mean.
  curve(run, key, y) {
    const point = (at, slot) => `${this.x(at)} ${y(slot[key])}`;
    return [point(run[0].start, run[0]), ...run.map((s) => point((s.start + s.end) / 2, s)), point(run.at(-1).end, run.at(-1))];
  }

  ends(run, key, y) {
    return [`${this.x(run[0].start)} ${y(run[0][key])}`, ...run.map((slot) => `${this.x(slot.end)} ${y(slot[key])}`)];
  }

  series(kind, key, y, shape, { isFilled = false, only = () => true } = {}) {
    for (const run of runs(this.slots, (slot) => slot[key] != null && only(slot))) {
      const line = `M${this[shape](run, key, y).join("L")}`;
      if (isFilled) this.add("path", { class: `area ${kind}`, d: `${line}V${y(0)}H${this.x(run[0].start)}Z` });
      this.add("path", { class: `line ${kind}`, d: line });
    }
  }

  prices() {
    const y = this.panel(`Price, ${priceUnit()}`, 52, scale(this.slots.map((slot) => slot.price), 3.5));
    this.series("price", "price", y, "steps", { isFilled: true, only: (slot) => !slot.isEstimate });
    this.series("price estimate", "price", y, "steps", { only: (slot) => slot.isEstimate });
  }

  powers(hasSun) {
    const values = this.slots.flatMap((slot) => [slot.sun, slot.high, slot.load, slot.grid]);
    const y = this.panel("Power, kW", this.isNarrow ? 140 : 170, scale(values, 8));
    if (hasSun) {
      for (const run of runs(this.slots, (slot) => slot.high != null)) {
        const outline = [...this.curve(run, "high", y), ...this.curve(run, "low", y).reverse()];
        this.add("path", { class: "band sun", d: `M${outline.join("L")}Z` });
      }
      this.series("sun", "sun", y, "curve", { isFilled: true, only: (slot) => !slot.isPlan });
      this.series("sun", "sun", y, "curve", { only: (slot) => slot.isPlan });
    }
    this.series("grid", "grid", y, "curve", { isFilled: true });
    this.series("load", "load", y, "curve");
  }

  levels() {
    const y = this.panel("Battery level, %", 52, { low: 0, high: 100, marks: [0, 50, 100] });
    this.series("battery", "level", y, "ends", { isFilled: true });
  }

  // The line runs through the slots' ends, and the plan's begins where the measured one stops.
  temperatures(name) {
    const slots = this.slots.filter((slot) => slot.heat.has(name)).map((slot) => ({ ...slot, ...slot.heat.get(name) }));
    const values = slots.flatMap((slot) => [slot.min_c, slot.max_c, slot.temperature_c ?? slot.min_c]);
    const title = name.length > 24 ? `${name.slice(0, 23)}…` : name;
    const y = this.panel(`${title}, °C`, 64, closeScale(values));
    for (const run of runs(slots, () => true)) {
      const outline = [...this.steps(run, "max_c", y), ...this.steps(run, "min_c", y).reverse()];
      this.add("path", { class: "band heat", d: `M${outline.join("L")}Z` });
    }
    for (const run of runs(slots, (slot) => slot.temperature_c != null)) {
      const points = this.ends(run, "temperature_c", y);
      const measured = run.filter((slot) => !slot.isPlan).length;
      if (measured) this.add("path", { class: "line heat", d: `M${points.slice(0, measured + 1).join("L")}` });
      if (measured < run.length) this.add("path", { class: "line heat estimate", d: `M${points.slice(measured).join("L")}` });
    }
  }

  lanes(names, { jobs, heat }) {
    const pitch = names.length > 10 ? 14 : 19;
    const top = this.section(names.some((name) => Object.hasOwn(heat, name)) ? "Appliances and heaters" : "Appliances", pitch * names.length);
    const letters = Math.floor((this.left - 4) / 6);
    names.forEach((name, n) => {
      const y = top + n * pitch;
      const bar = (from, to) => ({ x: this.x(from), width: Math.max(this.x(to) - this.x(from), 1.5), y, height: pitch - 6, rx: 3 });
      const label = name.length > letters ? `${name.slice(0, letters - 4)}…${name.slice(-3)}` : name;
      this.add("text", { x: this.left - 7, y: y + pitch / 2 + 1, "text-anchor": "end" }, label, svg("title", {}, name));
      this.add("rect", { class: "lane", ...bar(this.from, this.to) });
      const deadline = Date.parse(jobs.find((job) => job.appliance === name && !job.may_end_short)?.deadline);
      for (const isPlan of [false, true]) {
        for (const run of runs(this.slots, (slot) => slot.jobs.has(name) && Boolean(slot.isPlan) === isPlan)) {
          // A job that ends in the slot of its deadline uses only a part of it, and must not look late.
          const { start, end } = run.at(-1);
          const until = isPlan && start < deadline && deadline < end ? deadline : end;
          this.add("rect", { class: `bar ${Object.hasOwn(heat, name) ? "heat" : "job"}${isPlan ? " planned" : ""}`, ...bar(run[0].start, until) });
        }
      }
      if (deadline >= this.from && deadline <= this.to) {
        this.add("path", { class: "deadline", d: `M${this.x(deadline)} ${y - 2}v${pitch - 2}` });
      }
    });
  }

  // Behind the panels. It steps by quarter hours, since some zones are not a whole hour from UTC.
  axis() {
    const hourWidth = this.x(this.from + HOUR_MS) - this.x(this.from);
    const every = [1, 2, 3, 6, 12, 24].find((hours) => hours * hourWidth >= 46) ?? 48;
    const nowX = this.x(this.now);
    const parts = [svg("rect", { class: "ahead", x: nowX, y: AXIS, width: this.right - nowX, height: this.bottom - AXIS })];
    for (let at = Math.ceil(this.from / 900_000) * 900_000; at < this.to; at += 900_000) {
      const { hour, minute, clock, weekday, day, date } = wall(at);
      if (minute !== "00" || (Date.parse(date) / HOUR_MS + Number(hour)) % every) continue;
      if (every > 1 && wall(at - HOUR_MS).hour === hour) continue; // the clocks went back, and there is no room for both
      const [x, isMidnight] = [this.x(at), hour === "00"];
      const text = isMidnight ? `${weekday} ${Number(day)}` : clock;
      const label = (y) => svg("text", { class: isMidnight && "day", x, y, "text-anchor": "middle" }, text);
      parts.push(svg("path", { class: isMidnight ? "rule zero" : "rule", d: `M${x} ${AXIS}V${this.bottom}` }));
      if (x < this.width - 18) parts.push(label(this.bottom + 16), Math.abs(x - nowX) > 40 && label(14));
    }
    return parts;
  }

  finished() {
    const x = this.x(this.now);
    this.add("path", { class: "now", d: `M${x} ${AXIS - 4}V${this.bottom}` });
    const middle = Math.min(x, this.width - 19);
    this.add("rect", { class: "now-label", x: middle - 19, y: 1, width: 38, height: 18, rx: 9 });
    this.add("text", { class: "now-text", x: middle, y: 14, "text-anchor": "middle" }, "now");
    this.add("path", { id: "cursor" });
    const size = { width: this.width, height: this.bottom + AXIS };
    return svg("svg", { ...size, "aria-hidden": "true" }, this.axis(), this.parts, this.titles);
  }
}

// The picture, its scales, and its legend as pairs of a class and a label.
export function plot(slots, status, site, width) {
  const has = (test) => slots.some(test);
  const names = Object.keys({ ...status.heat, ...status.appliances }).filter((name) => has((slot) => slot.jobs.has(name)));
  const stores = Object.keys(status.heat).filter((name) => has((slot) => slot.heat.get(name)?.temperature_c != null));
  const drawing = new Plot(slots, Date.parse(status.time), width, names.length > 0);
  const hasPrice = !site.is_island && has((slot) => slot.price != null);
  const hasSun = site.pv.length > 0 || has((slot) => slot.sun > 0.05);
  if (hasPrice) drawing.prices();
  drawing.powers(hasSun);
  if (has((slot) => slot.level != null)) drawing.levels();
  for (const name of stores) drawing.temperatures(name);
  if (names.length) drawing.lanes(names, status);
  const legend = [
    hasSun && ["sun", "Solar"],
    hasSun && has((slot) => slot.high > slot.low) && ["sun range", "Its likely range"],
    ["load", "Consumption"],
    ["grid", site.is_island ? "Generator" : has((slot) => slot.grid < -0.05) ? "Grid (below zero: export)" : "Grid"],
    hasPrice && has((slot) => slot.isEstimate) && ["price estimate", "Estimated price"],
    stores.length && ["heat", "Temperature, dashed where planned"],
    stores.length && ["heat range", "Its band"],
    names.length && ["job block", "Ran"],
    names.length && ["job range", "Planned"],
    names.length && status.jobs.some((job) => job.deadline && !job.may_end_short) && ["deadline", "Deadline"],
  ].filter(Boolean);
  return { picture: drawing.finished(), drawing, legend };
}
