// Each appliance's and heater's energy and cost, over the period that the reader picks.

import { byId, html, quiet, show, table } from "./dom.js";
import { dayBefore, energy, figure, money, priceUnit, wall } from "./format.js";

export function usagePath(now) {
  const today = wall(now).date;
  const first = (date) => `${date.slice(0, 7)}-01`;
  const spans = {
    today: `from=${today}`,
    yesterday: `from=${dayBefore(today)}&to=${today}`,
    month: `from=${first(today)}`,
    "last-month": `from=${first(dayBefore(first(today)))}&to=${first(today)}`,
  };
  return `usage?${spans[byId("usage-period").value]}`;
}

function usageTable(used) {
  const mostKwh = used[0][1].energy_kwh;
  const line = ([name, { energy_kwh, cost, is_estimate }]) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, name),
      html("td", { class: "extra share" }, html("progress", { value: energy_kwh, max: mostKwh, "aria-hidden": "true" })),
      html("td", {}, energy(energy_kwh)),
      html("td", { class: "quiet" }, figure(cost / energy_kwh, 2)),
      html("td", {}, html("b", {}, `${is_estimate ? "~" : ""}${money(cost)}`)),
    );
  const head = (text) => html("th", { scope: "col" }, text);
  const heads = [head("What"), html("td", { class: "extra" }), ["Energy", priceUnit(), "Cost"].map(head)];
  return table(heads, used.map(line));
}

export function showUsage({ usage, status, troubles }) {
  const used = Object.entries(usage?.appliances ?? {}).filter(([, one]) => one.energy_kwh > 0);
  used.sort(([, a], [, b]) => b.energy_kwh - a.energy_kwh);
  byId("usage-card").hidden = !Object.keys({ ...status.appliances, ...status.heat }).length;
  if (troubles.usage) return show(byId("usage"), quiet(`This is not known: ${troubles.usage}.`));
  show(byId("usage"), used.length ? usageTable(used) : quiet(usage ? "Nothing ran in this time." : "Loading…"));
}
