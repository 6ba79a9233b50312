// What the site is doing and why, in a few lines, and what needs attention.

import { byId, html, show } from "./dom.js";
import { IDLE_W, totals } from "./flows.js";
import { calendar, count, degrees, kilowatts, percent, power, price, sentence, wall, when } from "./format.js";
import { heatDoing } from "./heat.js";

const MOST_NAMES = 3;
const MOST_WARNINGS = 5;
const PLANNERS = {
  milp: "",
  greedy: "This plan is a quick, simple one",
  "last-plan": "An earlier plan is in use",
  "self-consumption": "There is no plan",
};

const listed = (words) => new Intl.ListFormat("en-GB").format(words);

function headline(status, site) {
  const { grid, sun, battery, load } = totals(status, site);
  if (grid == null) return "The meter is not answering, so the site runs cautiously.";
  const sources = [[sun, "solar power"], [-battery, "the battery"], [grid, site.is_island ? "the generator" : "the grid"]]
    .filter(([watts]) => watts >= IDLE_W)
    .sort((a, b) => b[0] - a[0]);
  const uses = [battery >= IDLE_W && "charging the battery", grid <= -IDLE_W && `exporting ${power(grid)}`].filter(Boolean);
  if (!sources.length) return load >= IDLE_W || uses.length ? "Not every source of power is being read." : "Almost no power is flowing.";
  return `Running on ${listed(sources.map(([, name]) => name))}${uses.length ? `, and ${uses.join(" and ")}` : ""}.`;
}

function reason(kind, what, why) {
  return html("li", { class: kind }, html("b", {}, what), why && html("span", {}, `${sentence(why)}.`));
}

// An inverter is also given a limit as a precaution, which it may be nowhere near.
export const isHeldBack = ({ power_w, limit_w }) => limit_w != null && power_w >= 0.98 * limit_w - IDLE_W;

export function batteryDoing({ power_w }) {
  if (power_w == null) return "not being read";
  return Math.abs(power_w) < IDLE_W ? "resting" : `${power_w > 0 ? "charging" : "discharging"} at ${power(power_w)}`;
}

// Appliances that do the same for the same reason share a line.
function applianceReasons(status) {
  const jobs = new Map(status.jobs.map((job) => [job.appliance, job]));
  const groups = new Map();
  for (const [name, one] of Object.entries(status.appliances)) {
    if (!one.commanded_on && !one.measured_on && !jobs.has(name)) continue;
    const doing = one.measured_on ? "running" : one.commanded_on ? "told to run" : "waiting";
    const key = `${doing} ${one.reason}`;
    groups.set(key, { doing, why: one.why, names: [...(groups.get(key)?.names ?? []), name] });
  }
  const ordered = [...groups.values()].sort((a, b) => a.doing.localeCompare(b.doing));
  return ordered.map(({ doing, why, names }) => {
    const start = names.length === 1 && doing === "waiting" && jobs.get(names[0]).next_start;
    const who = names.length > MOST_NAMES ? count(names.length, "appliance") : listed(names);
    return reason("job", `${who} ${names.length > 1 ? "are" : "is"} ${doing}${start ? ` until ${when(start, status.time)}` : ""}`, why);
  });
}

// Of many stores, only those that are told something get a line.
function heatReasons(status) {
  const stores = Object.entries(status.heat);
  const told = stores.filter(([, one]) => stores.length <= MOST_NAMES || one.commanded_on || one.sg_ready === "blocked");
  if (told.length > MOST_NAMES) return reason("heat", `${told.length} of ${stores.length} heaters are switched on or blocked`);
  return told.map(([name, one]) => {
    const who = one.temperature_c == null ? name : `${name}, at ${degrees(one.temperature_c)},`;
    return reason("heat", `${who} is ${heatDoing(one)}`, one.why);
  });
}

function peakReason({ peak_kw, peak_level_kw, peak_period }) {
  const doing = peak_level_kw == null ? "Import does not count for the demand charge now" : `Each quarter hour's import is held to ${kilowatts(peak_level_kw)}`;
  return reason("grid", doing, `this ${peak_period}'s peak so far is ${kilowatts(peak_kw)}`);
}

function reasons(status, site) {
  const { generator, price: tariff } = status;
  const batteries = Object.entries(status.batteries).map(([name, one]) => {
    const who = site.batteries.length > 1 ? `Battery ${name}` : "The battery";
    const level = one.soc_percent == null ? "" : `, ${percent(one.soc_percent)} full`;
    return reason("battery", `${who} is ${batteryDoing(one)}${level}`, one.why);
  });
  const limited = Object.entries(status.pv).filter(([, one]) => isHeldBack(one));
  return [
    batteries,
    limited.map(([name, one]) => reason("sun", `Solar power from ${name} is limited to ${power(one.limit_w)}`, one.why)),
    generator && reason("grid", `The generator is ${generator.running ? "running" : "off"}`, generator.why),
    status.peak_period && peakReason(status),
    applianceReasons(status),
    heatReasons(status),
    tariff?.import != null &&
      !site.is_island &&
      reason(
        "price",
        `Power costs ${tariff.is_estimate ? "about " : ""}${price(tariff.import)}`,
        site.pv.length + site.batteries.length > 0 && `export earns ${price(tariff.export)}`,
      ),
  ];
}

function warnings(status) {
  const notes = [
    status.dry_run && "This is a dry run: no device is written to.",
    ...status.operator_limits.filter(({ wins }) => wins.length).map(({ text }) => text),
  ];
  const items = [
    ...status.problems.map(({ code, subject, text }) =>
      html("li", {}, subject === "site" || text.includes(subject) ? text : `${subject}: ${text}`, " ", html("code", {}, code)),
    ),
    ...notes.filter(Boolean).map((text) => html("li", {}, text)),
  ];
  if (items.length <= MOST_WARNINGS) return items;
  const rest = items.splice(MOST_WARNINGS - 1);
  return [items, html("li", {}, html("details", {}, html("summary", {}, `${rest.length} more`), html("ul", {}, rest)))];
}

export function showSummary(status, site) {
  const { date, clock } = wall(status.time);
  document.title = status.name ? `${status.name} · Edge` : "Edge";
  show(byId("name"), status.name ?? "Edge");
  show(byId("clock"), `${calendar(date)}, ${clock}`);
  show(byId("zone"), `Times are the site's: ${site.timezone}.`);
  show(byId("headline"), headline(status, site));
  show(byId("reasons"), reasons(status, site));
  show(byId("warnings"), warnings(status));
  const planner = PLANNERS[status.planner];
  const learning = status.history_days < 1 ? " With under a day of history, it knows little of sun and load yet." : "";
  show(byId("planner"), planner && `${planner}${status.planner_reason ? `: ${status.planner_reason}` : ""}.${learning}`);
}
