// What the site is doing, in a few lines, and what needs attention.

import { byId, html, show } from "./dom.js";
import { IDLE_W, totals } from "./flows.js";
import { calendar, count, figure, kilowatts, power, price, wall } from "./format.js";

const onPhone = matchMedia("(max-width: 760px)");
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

function tariff({ price: now, peak_kw, peak_level_kw, peak_period }, site) {
  const earns = site.pv.length + site.batteries.length > 0 ? `; export earns ${figure(now?.export, 2, 3)}` : "";
  const held = peak_level_kw == null ? "Import does not count for the demand charge now" : `Each quarter hour's import is held to ${kilowatts(peak_level_kw)}`;
  return [
    now?.import != null && !site.is_island && `Power costs ${now.is_estimate ? "about " : ""}${price(now.import)}${earns}. `,
    peak_period && `${held}; this ${peak_period}'s peak so far is ${kilowatts(peak_kw)}.`,
  ];
}

function warnings(status) {
  // A silent device is often the cause of the others.
  const problems = [...status.problems].sort((a, b) => (b.code === "offline") - (a.code === "offline"));
  const notes = [
    status.dry_run && "This is a dry run: no device is written to.",
    ...status.operator_limits.filter(({ wins }) => wins.length).map(({ text }) => text),
  ];
  const items = [
    ...problems.map(({ code, subject, text }) =>
      html("li", {}, subject === "site" || text.includes(subject) ? text : `${subject}: ${text}`, " ", html("code", {}, code)),
    ),
    ...notes.filter(Boolean).map((text) => html("li", {}, text)),
  ];
  const rest = items.splice(onPhone.matches ? 1 : 4); // however much is wrong, the buttons stay on the first screen
  if (!rest.length) return items;
  const more = Math.max(problems.length - items.length, 0);
  const label = [more && count(more, "more problem"), rest.length > more && count(rest.length - more, more ? "note" : "more note")];
  return [items, html("li", {}, html("details", {}, html("summary", {}, label.filter(Boolean).join(" and ")), html("ul", {}, rest)))];
}

export function showSummary(status, site) {
  const { date, clock } = wall(status.time);
  document.title = status.name ? `${status.name} · Edge` : "Edge";
  show(byId("name"), status.name ?? "Edge");
  show(byId("clock"), `${calendar(date)}, ${clock}`);
  show(byId("zone"), `Times are the site's: ${site.timezone}.`);
  show(byId("headline"), headline(status, site));
  show(byId("tariff"), tariff(status, site));
  show(byId("warnings"), warnings(status));
  const planner = PLANNERS[status.planner];
  const learning = status.history_days < 1 ? " With under a day of history, it knows little of sun and load yet." : "";
  show(byId("planner"), planner && `${planner}${status.planner_reason ? `: ${status.planner_reason}` : ""}.${learning}`);
}
